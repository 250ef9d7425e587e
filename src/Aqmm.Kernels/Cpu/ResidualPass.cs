using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>response - X * coefficients.</summary>
internal static unsafe class ResidualPass
{
    public static void Run(
        WeightedRows rows, double[]? response, double[] shared, ClusterArray? effects, double[]? factors,
        double[] destination)
    {
        RowDesign design = rows.Design;
        using var tableValues = new Rented<double>(rows.Store.Panel.TableRows);
        NegatedTables(design, shared, tableValues.Span);
        double[]?[] cubics = Array.ConvertAll(design.SplineBlocks, block => SplinePasses.Cubics(block, shared));
        rows.Store.Workers.For(rows.Runs.Length, chunk =>
        {
            Tile clusters = Tile.OfClusters(rows.Runs[chunk]);
            using var all = new Rented<double>(clusters.Length, clear: true);
            SubtractRowColumns(design.ClusterColumns, shared, clusters, all.Span);
            foreach (Tile run in rows.Runs[chunk])
            {
                Span<double> residuals = run.Of(destination), constants = run.OfClusters(all.Span, clusters);
                if (design.EffectBlock is { } block)
                    AddByDistinctRow(rows.Store, effects, constants,
                        tableValues.Span.Slice(rows.Store.Panel.EffectTableStart, block.DistinctRows), run,
                        response is null ? [] : run.Of(response), residuals);
                else if (response is null)
                    residuals.Clear();
                else if (response != destination)
                    run.Of(response).CopyTo(residuals);
                SubtractRowColumns(design.RowColumns, shared, run, residuals);
                for (int at = 0; at < cubics.Length; at++)
                {
                    if (cubics[at] is { } own)
                        SplinePasses.Subtract(run.Of(design.SplineBlocks[at].Places), own, residuals);
                }

                SubtractLookups(rows.Store, shared, tableValues.Span, run, residuals);
                if (design.EffectBlock is null && design.EffectWidth + design.ClusterColumns.Length > 0)
                    SubtractClusterTerms(design, effects, constants, run, residuals);
                if (factors is not null)
                    Simd.Multiply(residuals, run.Of(factors));
            }
        });
    }

    private static void NegatedTables(RowDesign design, double[] shared, Span<double> products)
    {
        using var own = new Rented<double>(design.DenseWidth);
        int at = 0;
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            for (int j = 0; j < block.Width; j++)
                own.Span[j] = -shared[block.Columns[j]];
            ColumnSums.MultiplyTable(block.Table, own.Span[..block.Width], products[at..]);
            at += block.DistinctRows;
        }
    }

    // Four columns at a time: several streams keep the memory busy, and the residuals are stored a quarter as often.
    private static void SubtractRowColumns(StoredColumn[] columns, double[] shared, Tile tile, Span<double> residuals)
    {
        int j = 0;
        for (; j + 4 <= columns.Length; j += 4)
        {
            double b0 = -shared[columns[j].Column], b1 = -shared[columns[j + 1].Column];
            double b2 = -shared[columns[j + 2].Column], b3 = -shared[columns[j + 3].Column];
            if (b0 == 0 && b1 == 0 && b2 == 0 && b3 == 0)
                continue;
            fixed (double* x0 = tile.Of(columns[j].Values), x1 = tile.Of(columns[j + 1].Values))
            fixed (double* x2 = tile.Of(columns[j + 2].Values), x3 = tile.Of(columns[j + 3].Values), to = residuals)
                AddFour(to, residuals.Length, x0, b0, x1, b1, x2, b2, x3, b3);
        }

        for (; j < columns.Length; j++)
        {
            if (shared[columns[j].Column] is not 0 and double coefficient)
                Simd.AddScaled(residuals, -coefficient, tile.Of(columns[j].Values));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddFour(
        double* to, nint length, double* x0, double b0, double* x1, double b1, double* x2, double b2,
        double* x3, double b3)
    {
        Vector<double> v0 = new(b0), v1 = new(b1), v2 = new(b2), v3 = new(b3);
        nint at = 0;
        for (; at + Simd.Lanes <= length; at += Simd.Lanes)
        {
            Vector<double> sum = Simd.MultiplyAdd(Vector.Load(x0 + at), v0, Vector.Load(to + at));
            sum = Simd.MultiplyAdd(Vector.Load(x1 + at), v1, sum);
            sum = Simd.MultiplyAdd(Vector.Load(x2 + at), v2, sum);
            Simd.MultiplyAdd(Vector.Load(x3 + at), v3, sum).Store(to + at);
        }

        for (; at < length; at++)
            to[at] = to[at] + (x0[at] * b0) + (x1[at] * b1) + (x2[at] * b2) + (x3[at] * b3);
    }

    private static void SubtractLookups(
        CpuRowStore store, double[] shared, Span<double> tableValues, Tile tile, Span<double> residuals)
    {
        RowDesign design = store.Design;
        for (int at = 0; at < design.IndexedBlocks.Length; at++)
        {
            IndexedBlock block = design.IndexedBlocks[at];
            if (!ReferenceEquals(block, design.EffectBlock) && !Simd.AreZero(tableValues[..block.DistinctRows]))
                store.Indexes[at].Add(tile.Start, residuals, tableValues, residuals);
            tableValues = tableValues[block.DistinctRows..];
        }

        foreach (SparseSlot slot in design.SparseSlots)
        {
            for (int row = 0; row < residuals.Length; row++)
                residuals[row] -= slot.Values[tile.Start + row] * shared[slot.Columns[tile.Start + row]];
        }
    }

    // A cluster's own terms join the block's table, and one lookup serves them all. Both are negated already.
    private static void AddByDistinctRow(CpuRowStore store, ClusterArray? effects, ReadOnlySpan<double> constants,
        ReadOnlySpan<double> tableValues, Tile tile, ReadOnlySpan<double> response, Span<double> residuals)
    {
        RowDesign design = store.Design;
        using var negated = new Rented<double>(tableValues.Length);
        for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
        {
            tableValues.CopyTo(negated.Span);
            Simd.Scale(negated.Span, 1, constants[cluster - tile.FirstCluster]);
            for (int k = 0; effects is not null && k < design.EffectWidth; k++)
                Simd.AddScaled(negated.Span, -effects[cluster, k], design.EffectColumns[k]);

            (int offset, int length) = tile.Segment(design.ClusterStarts, cluster);
            store.EffectIndex.Add(
                tile.Start + offset, response.IsEmpty ? [] : response.Slice(offset, length), negated.Span,
                residuals.Slice(offset, length));
        }
    }

    private static void SubtractClusterTerms(
        RowDesign design, ClusterArray? effects, ReadOnlySpan<double> negatedConstants, Tile tile,
        Span<double> residuals)
    {
        if (!Simd.AreZero(negatedConstants))
            ClusterStretches.Add(design.ClusterStarts, tile, 1, negatedConstants, LossPass.UnitWeights, residuals);
        using var own = new Rented<double>(negatedConstants.Length);
        for (int k = 0; effects is not null && k < design.EffectWidth; k++)
        {
            effects.Read(tile.FirstCluster, k, own.Span);
            ClusterStretches.Add(design.ClusterStarts, tile, -1, own.Span, tile.Of(design.EffectColumns[k]), residuals);
        }
    }
}
