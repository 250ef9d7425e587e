using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>Each unit's scores times the loadings, many units to one matrix product.</summary>
internal static class InfluencePass
{
    private const int UnitsAtOnce = 96, MinChunkRows = 16384, MaxChunks = 16;

    public static void Run(WeightedRows rows, double[] values, AddInfluences operation, ClusterArray result)
    {
        RowDesign design = rows.Design;
        int width = result.Width, stride = OuterProducts.PaddedColumns(width),
            length = (operation.Loadings.Length / width) + 1;
        var loadings = new double[length * stride];
        operation.Constants.CopyTo(loadings, 0);
        for (int item = 1; item < length; item++)
            Array.Copy(operation.Loadings, (item - 1) * width, loadings, item * stride, width);
        long units = design.UnitStarts?.Length - 1 ?? design.Clusters;
        int chunks = (int)Math.Min(units, Math.Clamp(design.Rows / MinChunkRows, 1, MaxChunks));
        rows.Store.Workers.For(chunks, chunk => AddUnits(
            rows, values, loadings, result, (int)(units * chunk / chunks), (int)(units * (chunk + 1) / chunks)));
    }

    private static unsafe void AddUnits(
        WeightedRows rows, double[] values, double[] loadings, ClusterArray result, int first, int end)
    {
        int[]? unitStarts = rows.Design.UnitStarts;
        int stride = OuterProducts.PaddedColumns(result.Width), length = loadings.Length / stride;
        double[] scores = new double[UnitsAtOnce * length], influences = new double[UnitsAtOnce * stride];
        int[] offsets = [.. Enumerable.Range(0, length).Select(item => item * stride)];
        for (int start = first; start < end; start += UnitsAtOnce)
        {
            int count = Math.Min(UnitsAtOnce, end - start);
            Array.Clear(scores);
            Array.Clear(influences);
            for (int unit = start; unit < start + count; unit++)
            {
                for (int cluster = unitStarts?[unit] ?? unit; cluster < (unitStarts?[unit + 1] ?? unit + 1); cluster++)
                    AddCluster(rows, cluster, values, scores.AsSpan((unit - start) * length, length));
            }

            fixed (double* score = scores, influence = influences, loading = loadings)
            fixed (int* offset = offsets)
                OuterProducts.Add(influence, count, stride, score, 1, length, loading, offset, length, upper: false);
            for (int unit = start; unit < start + count; unit++)
            {
                int at = result.Offset(unitStarts?[unit] ?? unit);
                foreach (double influence in influences.AsSpan((unit - start) * stride, result.Width))
                    (result.Values[at], at) = (result.Values[at] + influence, at + ClusterArray.Lanes);
            }
        }
    }

    // The scores are the sum of the values, and then those of the dense columns.
    private static void AddCluster(WeightedRows rows, int cluster, double[] values, Span<double> scores)
    {
        double perCopy = rows.PerCopy(cluster);
        if (perCopy == 0)
            return;
        int start = rows.Design.ClusterStarts[cluster], count = rows.Design.ClusterStarts[cluster + 1] - start;
        Span<double> own = values.AsSpan(start, count);
        if (rows.Weights is not null && scores.Length == 1)
        {
            scores[0] += perCopy * Simd.Dot(own, rows.Weights.AsSpan(start));
            return;
        }

        using Rented<double>? weighted = rows.Weights is null ? null : new Rented<double>(count);
        if (weighted is { } product)
        {
            Simd.Multiply(product.Span, own, rows.Weights.AsSpan(start));
            own = product.Span;
            if (perCopy != 1)
                Simd.Scale(own, perCopy);
        }

        scores[0] += Simd.Sum(own);
        if (scores.Length > 1)
            ColumnSums.AddCluster(rows.Store, cluster, own, scores[1..]);
    }
}
