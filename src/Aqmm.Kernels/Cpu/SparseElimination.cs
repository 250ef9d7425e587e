using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The part of eliminating the clusters that involves the sparse columns. A cluster touches few of them.
/// </summary>
internal static class SparseElimination
{
    /// <summary>Subtracts the sum of B_i' K_i B_i from the lower triangle of S, wherever a column is sparse.</summary>
    public static void Subtract(ClusterSweeps sweeps, GramBlocks gram, ClusterArray inverses, SchurMatrix schur)
    {
        RowDesign design = sweeps.Design;
        int size = design.EffectWidth, width = design.DenseWidth;
        int[] starts = design.Pattern.Starts, columns = design.Pattern.Columns, places = schur.Shape.Places;
        double[] values = gram.SparseCoupling, solved = new double[size];
        double[] dense = new double[size * width], inverse = new double[size * size];
        var withDense = new double[design.SparseWidth * width];
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            double copies = sweeps.Copies.Values[cluster];
            if (copies == 0)
                continue;
            Unpack(gram.Coupling, cluster, dense);
            Unpack(inverses, cluster, inverse);
            for (int entry = starts[cluster], end = starts[cluster + 1]; entry < end; entry++)
            {
                int place = places[columns[entry]];
                for (int k = 0; k < size; k++)
                {
                    solved[k] = copies * Simd.Dot(inverse.AsSpan(k * size, size), values.AsSpan(entry * size));
                    if (solved[k] == 0)
                        continue;
                    Simd.AddScaled(
                        withDense.AsSpan((columns[entry] - width) * width, width), solved[k], dense.AsSpan(k * width));
                    for (int other = starts[cluster]; other < end; other++)
                    {
                        int otherPlace = places[columns[other]];
                        if (otherPlace <= place)
                            schur[place, otherPlace] -= solved[k] * values[(other * size) + k];
                    }
                }
            }
        }

        for (int column = 0; column < width; column++)
        {
            for (int sparse = 0; places[column] >= 0 && sparse < design.SparseWidth; sparse++)
                schur[places[column], places[width + sparse]] -= withDense[(sparse * width) + column];
        }
    }

    /// <summary>For each cluster, the part of B_i S^-1 B_i' that involves a sparse column.</summary>
    public static ClusterArray Sandwiches(RowDesign design, GramBlocks gram, SchurInverse inverse)
    {
        int size = design.EffectWidth, width = design.DenseWidth;
        int[] starts = design.Pattern.Starts, columns = design.Pattern.Columns;
        double[] values = gram.SparseCoupling;
        var sandwiches = new ClusterArray(design.Clusters, size * size);
        double[] dense = new double[size * width], withDense = inverse.Rows(width, design.SparseWidth, width);
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            Unpack(gram.Coupling, cluster, dense);
            for (int entry = starts[cluster]; entry < starts[cluster + 1]; entry++)
            {
                for (int l = 0; l < size; l++)
                {
                    // Each pair of entries is visited once, and adds itself and its transpose.
                    double reach =
                        Simd.Dot(dense.AsSpan(l * width, width), withDense.AsSpan((columns[entry] - width) * width))
                        + (inverse[columns[entry], columns[entry]] * values[(entry * size) + l] / 2);
                    for (int other = starts[cluster]; other < entry; other++)
                        reach += inverse[columns[entry], columns[other]] * values[(other * size) + l];
                    for (int k = 0; k < size; k++)
                    {
                        sandwiches[cluster, (k * size) + l] += values[(entry * size) + k] * reach;
                        sandwiches[cluster, (l * size) + k] += values[(entry * size) + k] * reach;
                    }
                }
            }
        }

        return sandwiches;
    }

    private static void Unpack(ClusterArray blocks, int cluster, double[] destination)
    {
        for (int item = 0, at = blocks.Offset(cluster); item < blocks.Width; item++, at += ClusterArray.Lanes)
            destination[item] = blocks.Values[at];
    }
}
