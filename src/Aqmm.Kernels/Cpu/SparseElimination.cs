using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The part of eliminating the clusters that involves the sparse columns. A cluster touches few of them. Each line of
/// the Schur complement belongs to one thread, so the sums do not depend on their number.
/// </summary>
internal static class SparseElimination
{
    private const int LinesAtOnce = 64;

    /// <summary>Subtracts the sum of B_i' K_i B_i from the lower triangle of S, wherever a column is sparse.</summary>
    public static void Subtract(ClusterSweeps sweeps, GramBlocks gram, ClusterArray inverses, SchurMatrix schur)
    {
        RowDesign design = sweeps.Design;
        (int size, int width, int[] places) = (design.EffectWidth, design.DenseWidth, schur.Shape.Places);
        var pairs = EntryPairs.Of(design, schur.Shape);
        using Rented<double> arranged = pairs.Arrange(gram.SparseCoupling, size);
        using Rented<double> couplings = ByCluster(gram.Coupling), ownInverses = ByCluster(inverses);
        ForLines(sweeps, (first, end) =>
        {
            double[] line = new double[design.SparseWidth], withDense = new double[width];
            ReadOnlySpan<double> values = arranged.Span, coupling = couplings.Span, inverse = ownInverses.Span;
            for (int place = first, count = pairs.Entries.Length; place < end; place++)
            {
                foreach ((int cluster, int own, int from, int to) in pairs.At(place))
                {
                    double copies = sweeps.Copies.Values[cluster];
                    for (int k = 0, row = cluster * size; k < size && copies != 0; k++, row++)
                    {
                        double solved = 0;
                        for (int l = 0; l < size; l++)
                            solved += copies * inverse[(row * size) + l] * values[(l * count) + own];
                        Simd.AddScaled(withDense, solved, coupling[(row * width)..]);
                        Scatter(line, pairs.Places.AsSpan(from..to), solved, values[((k * count) + from)..]);
                    }
                }

                schur.SubtractLine(place, line);
                for (int column = 0; column < width; withDense[column++] = 0)
                {
                    if (places[column] >= 0)
                        schur[places[column], place] -= withDense[column];
                }
            }
        });
    }

    /// <summary>For each cluster, the part of B_i S^-1 B_i' that involves a sparse column.</summary>
    public static ClusterArray Sandwiches(ClusterSweeps sweeps, GramBlocks gram, SchurInverse inverse)
    {
        RowDesign design = sweeps.Design;
        (int size, int width) = (design.EffectWidth, design.DenseWidth);
        var pairs = EntryPairs.Of(design, inverse.Entries.Shape);
        int count = pairs.Entries.Length;
        using Rented<double> arranged = pairs.Arrange(gram.SparseCoupling, size), couplings = ByCluster(gram.Coupling);
        using var reaches = new Rented<double>(size * count);
        ForLines(sweeps, (first, end) =>
        {
            var line = new double[design.SparseWidth];
            ReadOnlySpan<double> values = arranged.Span, coupling = couplings.Span;
            for (int place = first; place < end; place++)
            {
                // Each pair of entries is visited once, and adds itself and its transpose.
                double[] withDense = inverse.Rows(inverse.Entries.Shape.Columns[place], 1, width);
                inverse.Entries.ReadLine(place, line);
                line[place] /= 2;
                foreach ((int cluster, int own, int from, int to) in pairs.At(place))
                {
                    for (int l = 0; l < size; l++)
                    {
                        reaches.Span[(l * count) + own] =
                            Simd.Dot(withDense, coupling[(((cluster * size) + l) * width)..])
                            + Gather(line, pairs.Places.AsSpan(from..to), values[((l * count) + from)..]);
                    }
                }
            }
        });

        var sandwiches = new ClusterArray(design.Clusters, size * size);
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            (int first, int end) = (design.Pattern.Starts[cluster], design.Pattern.Starts[cluster + 1]);
            for (int item = 0; item < size * size; item++)
            {
                (int k, int l) = Math.DivRem(item, size);
                double half = Simd.Dot(
                    arranged.Span.Slice((k * count) + first, end - first), reaches.Span[((l * count) + first)..]);
                sandwiches[cluster, item] += half;
                sandwiches[cluster, (l * size) + k] += half;
            }
        }

        return sandwiches;
    }

    private static void ForLines(ClusterSweeps sweeps, Action<int, int> work)
    {
        int lines = sweeps.Design.SparseWidth;
        sweeps.Workers.For(
            (lines + LinesAtOnce - 1) / LinesAtOnce, part =>
                work(part * LinesAtOnce, Math.Min((part + 1) * LinesAtOnce, lines)));
    }

    private static void Scatter(double[] line, ReadOnlySpan<int> places, double scale, ReadOnlySpan<double> values)
    {
        values = values[..places.Length];
        for (int at = 0; at < places.Length; at++)
            line[places[at]] += scale * values[at];
    }

    private static double Gather(double[] line, ReadOnlySpan<int> places, ReadOnlySpan<double> values)
    {
        // Slicing may call, and a sum that began before a call would be kept in memory.
        values = values[..places.Length];
        double sum = 0;
        for (int at = 0; at < places.Length; at++)
            sum += line[places[at]] * values[at];
        return sum;
    }

    private static Rented<double> ByCluster(ClusterArray blocks)
    {
        var values = new Rented<double>(blocks.Clusters * blocks.Width);
        blocks.Store(values.Span);
        return values;
    }
}
