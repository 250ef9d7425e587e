using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>Each unit's scores times the loadings, many units to one matrix product.</summary>
internal static class InfluencePass
{
    private const int MostUnitsAtOnce = 384, RowsAtOnce = 4096, MinChunkRows = 16384, MaxChunks = 16;

    public static void Run(WeightedRows rows, double[] values, AddInfluences operation, ClusterArray result)
    {
        RowDesign design = rows.Design;
        int width = result.Width, stride = OuterProducts.PaddedColumns(width);

        // Often only the fixed columns, which come first, have loadings.
        int length = 1 + ((Array.FindLastIndex(operation.Loadings, loading => loading != 0) + width) / width);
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
        int stride = OuterProducts.PaddedColumns(result.Width), items = loadings.Length / stride;
        int length = items == 1 ? 1 : 1 + rows.Design.DenseWidth;

        // Enough rows to stream, and enough units to repay reading the loadings.
        int atOnce = OuterProducts.PaddedRows(
            (int)Math.Clamp((long)RowsAtOnce * rows.Design.Clusters / Math.Max(rows.Design.Rows, 1), 12, MostUnitsAtOnce));
        using Rented<double> scores = new(atOnce * length), influences = new(atOnce * stride);
        int[] offsets = [.. Enumerable.Range(0, items).Select(item => item * stride)], clusters = new int[atOnce + 1];
        for (int start = first; start < end; start += atOnce)
        {
            int count = Math.Min(atOnce, end - start);
            for (int unit = 0; unit <= count; unit++)
                clusters[unit] = unitStarts?[start + unit] ?? start + unit;
            scores.Span.Clear();
            influences.Span.Clear();
            WriteScores(rows, items - 1, clusters.AsSpan(0, count + 1), values, scores.Span, length);
            fixed (double* score = scores.Span, influence = influences.Span, loading = loadings, totals = result.Values)
            fixed (int* offset = offsets)
            {
                for (int cluster = clusters[0]; cluster < clusters[count]; cluster += ClusterArray.Lanes)
                    result.Prefetch(cluster / ClusterArray.Lanes);
                OuterProducts.Add(influence, count, stride, score, 1, length, loading, offset, items, upper: false);
                for (int unit = 0, width = result.Width; unit < count; unit++)
                {
                    double* to = totals + result.Offset(clusters[unit]), from = influence + (unit * stride);
                    for (nint item = 0; item < width; item++)
                        to[item * ClusterArray.Lanes] += from[item];
                }
            }
        }
    }

    // A unit's scores are the sum of its values, and then those of the dense columns, of which the first are wanted.
    private static void WriteScores(
        WeightedRows rows, int wanted, ReadOnlySpan<int> firstClusters, double[] values, Span<double> scores,
        int length)
    {
        int[] starts = rows.Design.ClusterStarts;
        int first = starts[firstClusters[0]], count = starts[firstClusters[^1]] - first;
        using var weighted = new Rented<double>(rows.Weights is null ? 0 : count);
        Span<double> all = rows.Weights is null ? values.AsSpan(first, count) : weighted.Span;
        Span<int> firstRows = stackalloc int[firstClusters.Length];
        bool hasCompressed = length > 1 && rows.Design.ClusterColumns.Length + rows.Design.IndexedBlocks.Length > 0;
        firstRows[0] = first;
        for (int unit = 1; unit < firstClusters.Length; unit++)
        {
            Span<double> sums = scores.Slice((unit - 1) * length, length);
            firstRows[unit] = starts[firstClusters[unit]];
            for (int cluster = firstClusters[unit - 1]; cluster < firstClusters[unit]; cluster++)
            {
                Span<double> own = all[(starts[cluster] - first)..(starts[cluster + 1] - first)];
                if (rows.Weights is not null)
                    WeighOneCopy(rows, cluster, values, own);
                double total = Simd.Sum(own);
                sums[0] += total;
                if (hasCompressed)
                    ColumnSums.AddCluster(rows.Store, cluster, own, total, sums[1..]);
            }
        }

        ColumnSums.WriteRowColumns(rows.Design.RowColumnsBefore(wanted), firstRows, all, scores[1..], length);
        foreach (SplineBlock block in rows.Design.SplineBlocksBefore(wanted))
            SplinePasses.AddStretches(block, firstRows, all, scores[1..], length);
    }

    private static void WeighOneCopy(WeightedRows rows, int cluster, double[] values, Span<double> weighted)
    {
        (int start, double perCopy) = (rows.Design.ClusterStarts[cluster], rows.PerCopy(cluster));
        if (perCopy == 0)
            weighted.Clear();
        else
            Simd.Multiply(weighted, values.AsSpan(start), rows.Weights.AsSpan(start));
        if (perCopy != 1)
            Simd.Scale(weighted, perCopy);
    }
}
