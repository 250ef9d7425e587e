using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Aqmm.Kernels.Cpu;

/// <summary>response - X * coefficients.</summary>
internal static unsafe class ResidualPass
{
    public static void Run(
        WeightedRows rows, double[]? response, double[] shared, ClusterArray? clusters, double[]? factors,
        double[] destination)
    {
        RowDesign design = rows.Design;
        using var tableValues = new Rented<double>(rows.Store.Panel.TableRows);
        MultiplyTables(design, shared, tableValues.Span);
        double[]?[] cubics = Array.ConvertAll(design.SplineBlocks, block => SplinePasses.Cubics(block, shared));
        rows.Store.Workers.For(rows.Runs.Length, chunk =>
        {
            foreach (Tile run in rows.Runs[chunk])
            {
                Span<double> residuals = run.Of(destination);
                using Rented<double> constants = ClusterConstants(design, shared, run);
                if (design.EffectBlock is { } block)
                    SubtractByDistinctRow(design, clusters, constants.Span,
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

                SubtractLookups(design, shared, tableValues.Span, run, residuals);
                if (design.EffectBlock is null && design.EffectWidth + design.ClusterColumns.Length > 0)
                    SubtractClusterTerms(design, clusters, constants.Span, run, residuals);
                if (factors is not null)
                    Simd.Multiply(residuals, run.Of(factors));
            }
        });
    }

    private static void MultiplyTables(RowDesign design, double[] shared, Span<double> products)
    {
        using var own = new Rented<double>(design.DenseWidth);
        int at = 0;
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            for (int j = 0; j < block.Width; j++)
                own.Span[j] = shared[block.Columns[j]];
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
        RowDesign design, double[] shared, Span<double> tableValues, Tile tile, Span<double> residuals)
    {
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            if (!ReferenceEquals(block, design.EffectBlock))
                Subtract(residuals, residuals, tableValues, block.Index.AsSpan(tile.Start));
            tableValues = tableValues[block.DistinctRows..];
        }

        foreach (SparseSlot slot in design.SparseSlots)
        {
            for (int row = 0; row < residuals.Length; row++)
                residuals[row] -= slot.Values[tile.Start + row] * shared[slot.Columns[tile.Start + row]];
        }
    }

    // An empty source is zero.
    private static void Subtract(
        Span<double> residuals, ReadOnlySpan<double> source, ReadOnlySpan<double> values, ReadOnlySpan<int> index)
    {
        fixed (double* to = residuals, from = source, table = values)
        fixed (int* place = index[..residuals.Length])
        {
            nint row = 0, length = residuals.Length;
            for (; row + 2 <= length; row += 2)
            {
                Vector128<double> pair = from is null ? default : Vector128.Load(from + row);
                (pair - Vector128.Create(table[place[row]], table[place[row + 1]])).Store(to + row);
            }

            if (row < length)
                to[row] = (from is null ? 0 : from[row]) - table[place[row]];
        }
    }

    private static Rented<double> ClusterConstants(RowDesign design, double[] shared, Tile tile)
    {
        var constants = new Rented<double>(tile.EndCluster - tile.FirstCluster, clear: true);
        Tile clusters = tile with { Start = tile.FirstCluster, Length = constants.Span.Length };
        SubtractRowColumns(design.ClusterColumns, shared, clusters, constants.Span);
        Simd.Scale(constants.Span, -1);
        return constants;
    }

    // A cluster's own terms join the block's table, and one lookup serves them all.
    private static void SubtractByDistinctRow(RowDesign design, ClusterArray? effects, ReadOnlySpan<double> constants,
        ReadOnlySpan<double> tableValues, Tile tile, ReadOnlySpan<double> response, Span<double> residuals)
    {
        using var fitted = new Rented<double>(tableValues.Length);
        for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
        {
            tableValues.CopyTo(fitted.Span);
            Simd.Scale(fitted.Span, 1, constants[cluster - tile.FirstCluster]);
            for (int k = 0; effects is not null && k < design.EffectWidth; k++)
                Simd.AddScaled(fitted.Span, effects[cluster, k], design.EffectColumns[k]);

            (int offset, int length) = tile.Segment(design.ClusterStarts, cluster);
            Subtract(
                residuals.Slice(offset, length), response.IsEmpty ? [] : response.Slice(offset, length), fitted.Span,
                design.EffectBlock!.Index.AsSpan(tile.Start + offset));
        }
    }

    private static void SubtractClusterTerms(
        RowDesign design, ClusterArray? effects, ReadOnlySpan<double> constants, Tile tile, Span<double> residuals)
    {
        using var own = new Rented<double>(constants.Length);
        if (constants.ContainsAnyExcept(0, -0.0))
            ClusterStretches.Subtract(design.ClusterStarts, tile, constants, LossPass.UnitWeights, residuals);
        for (int k = 0; effects is not null && k < design.EffectWidth; k++)
        {
            effects.Read(tile.FirstCluster, k, own.Span);
            ClusterStretches.Subtract(design.ClusterStarts, tile, own.Span, tile.Of(design.EffectColumns[k]), residuals);
        }
    }
}
