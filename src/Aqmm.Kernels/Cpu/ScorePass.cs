using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>X' psi(residuals). An indexed block first sums psi for each of its distinct rows.</summary>
internal static class ScorePass
{
    public static void Run(
        WeightedRows rows, double[] residuals, double[]? factors, Score score, ClusterArray? clusters)
    {
        (RowDesign design, SmoothedLoss loss, double[] shared) = (rows.Design, score.Loss, score.Sums);
        StoredColumn[] wanted = design.RowColumnsBefore(score.Wanted);
        if (clusters is not null)
            clusters.Values.Clear();
        SplineBlock[] splines = design.SplineBlocksBefore(score.Wanted);
        int firstMoment = design.SharedWidth + rows.Store.Panel.TableRows, length = firstMoment;
        foreach (SplineBlock block in splines)
            length += block.TableRows;
        bool isPlain = loss == SmoothedLoss.Squares && factors is null && rows.Weights is null;
        using var total = new Rented<double>(length);
        rows.Store.Workers.Sum(rows.Runs.Length, total.Span, (chunk, sums) =>
        {
            using var buffer = new Rented<double>(Tile.MaxJoinedLength);
            Tile spanned = Tile.OfClusters(rows.Runs[chunk]);
            using var totals = new Rented<double>(spanned.Length, clear: true);
            foreach (Tile run in rows.Runs[chunk])
            {
                Span<double> scores = isPlain ? run.Of(residuals) : buffer.Span[..run.Length];
                if (!isPlain)
                {
                    ReadOnlySpan<double> own = factors is null ? LossPass.UnitWeights : run.Of(factors);
                    LossPass.Derivatives(run.Of(residuals), loss, own, rows.WeightsOf(run), scores);
                }

                ColumnSums.AddRowColumns(wanted, run.Start, scores, sums);
                AddLookups(rows.Store, run, scores, sums);
                for (int block = 0, at = firstMoment; block < splines.Length; at += splines[block++].TableRows)
                    SplinePasses.AddMoments(run.Of(splines[block].Places), scores, sums[at..]);
                if (design.EffectBlock is null)
                    AddClusterTerms(rows, run, scores, run.OfClusters(totals.Span, spanned), clusters);
                else
                    AddByDistinctRow(rows, run, scores, sums, run.OfClusters(totals.Span, spanned), clusters);
            }

            ColumnSums.AddRowColumns(design.ClusterColumns, spanned.Start, totals.Span, sums);
        });

        total.Span[..design.SharedWidth].CopyTo(shared);
        int at = design.SharedWidth;
        using var own = new Rented<double>(design.DenseWidth);
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            Span<double> products = own.Span[..block.Width];
            products.Clear();
            ColumnSums.AddTableRows(block.Table, total.Span[at..], products);
            at += block.DistinctRows;
            for (int j = 0; j < block.Width; j++)
                shared[block.Columns[j]] = products[j];
        }

        for (int block = 0; block < splines.Length; at += splines[block++].TableRows)
            SplinePasses.AddScores(splines[block], total.Span[at..], shared);
    }

    private static void AddLookups(CpuRowStore store, Tile tile, ReadOnlySpan<double> scores, Span<double> sums)
    {
        RowDesign design = store.Design;
        Span<double> byTableRow = sums[design.SharedWidth..];
        for (int at = 0; at < design.IndexedBlocks.Length; at++)
        {
            if (!ReferenceEquals(design.IndexedBlocks[at], design.EffectBlock))
                store.Indexes[at].Tally(tile.Start, scores, byTableRow);
            byTableRow = byTableRow[design.IndexedBlocks[at].DistinctRows..];
        }

        foreach (SparseSlot slot in design.SparseSlots)
        {
            for (int row = 0; row < scores.Length; row++)
                sums[slot.Columns[tile.Start + row]] += slot.Values[tile.Start + row] * scores[row];
        }
    }

    private static void AddClusterTerms(
        WeightedRows rows, Tile tile, ReadOnlySpan<double> scores, Span<double> ofClusters, ClusterArray? own)
    {
        RowDesign design = rows.Design;
        using var rented = new Rented<double>(tile.EndCluster - tile.FirstCluster);
        Span<double> totals = rented.Span;
        if (design.ClusterColumns.Length > 0)
        {
            ClusterStretches.Sum(design.ClusterStarts, tile, scores, LossPass.UnitWeights, totals);
            Simd.AddScaled(ofClusters, 1, totals);
        }

        for (int k = 0; own is not null && k < design.EffectWidth; k++)
        {
            ClusterStretches.Sum(design.ClusterStarts, tile, scores, tile.Of(design.EffectColumns[k]), totals);
            for (int at = 0, cluster = tile.FirstCluster; at < totals.Length; at++, cluster++)
                own[cluster, k] += rows.PerCopy(cluster) * totals[at];
        }
    }

    // A cluster's totals by distinct row stand in for its rows.
    private static void AddByDistinctRow(
        WeightedRows rows, Tile tile, ReadOnlySpan<double> scores, Span<double> sums, Span<double> ofClusters,
        ClusterArray? own)
    {
        (RowDesign design, IndexedBlock block) = (rows.Design, rows.Design.EffectBlock!);
        using var byRow = new Rented<double>(block.DistinctRows);
        Span<double> tallies = byRow.Span;
        Span<double> ofAll = sums.Slice(design.SharedWidth + rows.Store.Panel.EffectTableStart, tallies.Length);
        for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
        {
            (int offset, int length) = tile.Segment(design.ClusterStarts, cluster);
            tallies.Clear();
            rows.Store.EffectIndex.Tally(tile.Start + offset, scores.Slice(offset, length), tallies);
            Simd.AddScaled(ofAll, 1, tallies);
            ofClusters[cluster - tile.FirstCluster] += Simd.Sum(tallies);
            for (int k = 0; own is not null && k < design.EffectWidth; k++)
                own[cluster, k] += rows.PerCopy(cluster) * Simd.Dot(tallies, design.EffectColumns[k]);
        }
    }
}
