using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>X' psi(residuals). An indexed block first sums psi for each of its distinct rows.</summary>
internal static class ScorePass
{
    public static void Run(WeightedRows rows, double[] residuals, Score score, ClusterArray? clusters)
    {
        (RowDesign design, SmoothedLoss loss, double[] shared) = (rows.Design, score.Loss, score.Sums);
        StoredColumn[] wanted = design.RowColumnsBefore(score.Wanted);
        clusters?.Values.AsSpan().Clear();
        using var total = new Rented<double>(design.SharedWidth + rows.Store.Panel.TableRows);
        rows.Store.Workers.Sum(rows.Runs.Length, total.Span, (chunk, sums) =>
        {
            using var buffer = new Rented<double>(Tile.MaxJoinedLength);
            foreach (Tile run in rows.Runs[chunk])
            {
                Span<double> scores = WeightedDerivatives(rows, run, residuals, loss, buffer.Span[..run.Length]);
                ColumnSums.AddRowColumns(wanted, run.Start, scores, sums);
                AddLookups(design, run, scores, sums);
                if (clusters is not null || design.EffectBlock is not null || design.ClusterColumns.Length > 0)
                    AddClusterTerms(rows, run, scores, sums, clusters);
            }
        });

        total.Span[..design.SharedWidth].CopyTo(shared);
        int at = design.SharedWidth;
        using var own = new Rented<double>(design.DenseWidth);
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            Span<double> products = own.Span[..block.Width];
            products.Clear();
            for (int row = 0, count = block.DistinctRows; row < count; row++)
                Simd.AddScaled(products, total.Span[at++], block.Table.AsSpan(row * block.Width));
            for (int j = 0; j < block.Width; j++)
                shared[block.Columns[j]] = products[j];
        }
    }

    private static Span<double> WeightedDerivatives(
        WeightedRows rows, Tile tile, double[] residuals, SmoothedLoss loss, Span<double> buffer)
    {
        Span<double> scores = loss == SmoothedLoss.Squares ? tile.Of(residuals) : buffer;
        if (loss != SmoothedLoss.Squares)
            LossPass.Derivatives(tile.Of(residuals), loss, buffer);
        if (rows.Weights is null)
            return scores;
        Simd.Multiply(buffer, scores, tile.Of(rows.Weights));
        return buffer;
    }

    private static void AddLookups(RowDesign design, Tile tile, ReadOnlySpan<double> scores, Span<double> sums)
    {
        Span<double> byTableRow = sums[design.SharedWidth..];
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            if (!ReferenceEquals(block, design.EffectBlock))
                ColumnSums.Tally(scores, block.Index.AsSpan(tile.Start), byTableRow);
            byTableRow = byTableRow[block.DistinctRows..];
        }

        foreach (SparseSlot slot in design.SparseSlots)
        {
            for (int row = 0; row < scores.Length; row++)
                sums[slot.Columns[tile.Start + row]] += slot.Values[tile.Start + row] * scores[row];
        }
    }

    private static void AddClusterTerms(
        WeightedRows rows, Tile tile, ReadOnlySpan<double> scores, Span<double> sums, ClusterArray? own)
    {
        RowDesign design = rows.Design;
        using var tallies = new Rented<double>(design.EffectBlock?.DistinctRows ?? 0);
        using var totals = new Rented<double>(design.ClusterColumns is [] ? 0 : tile.EndCluster - tile.FirstCluster);
        for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
        {
            (int offset, int length) = tile.Segment(design.ClusterStarts, cluster);
            ReadOnlySpan<double> segment = scores.Slice(offset, length);
            int first = tile.Start + offset;
            if (design.EffectBlock is { } block)
            {
                // The cluster's totals by distinct row stand in for its rows.
                tallies.Span.Clear();
                ColumnSums.Tally(segment, block.Index.AsSpan(first), tallies.Span);
                Simd.AddScaled(sums.Slice(design.SharedWidth + rows.Store.Panel.EffectTableStart, tallies.Span.Length),
                    1, tallies.Span);
                segment = tallies.Span;
                first = 0;
            }

            if (design.ClusterColumns.Length > 0)
                totals.Span[cluster - tile.FirstCluster] = Simd.Sum(segment);
            if (own is null)
                continue;
            double perCopy = rows.PerCopy(cluster);
            int at = own.Offset(cluster);
            foreach (double[] column in design.EffectColumns)
            {
                own.Values[at] += perCopy * Simd.Dot(segment, column.AsSpan(first));
                at += ClusterArray.Lanes;
            }
        }

        ColumnSums.AddRowColumns(design.ClusterColumns, tile.FirstCluster, totals.Span, sums);
    }
}
