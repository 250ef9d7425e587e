using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// How much of the fixed effects rests on one row or one unit. In a factor level of m rows or units, each has a
/// leverage of at least 1 / m. It is that of least squares, and of one copy.
/// </summary>
/// <param name="OfRows">On the shard.</param>
/// <param name="OfOwnRows">The same for this host's rows.</param>
/// <param name="Outermost">The units of each outermost factor, and their leverages.</param>
/// <param name="MostOfRow">Over all hosts.</param>
/// <param name="MostOfUnit">Likewise.</param>
internal sealed record Leverage(
    RowVector OfRows, double[] OfOwnRows, (Partition Rows, double[] Totals)[] Outermost, double MostOfRow,
    double MostOfUnit)
    : IDisposable
{
    public static Leverage Of(Problem problem)
    {
        (RowSet rows, int[] columns, FitData data) = (problem.Rows, problem.FixedColumns, problem.Design.Data);
        var gram = new SmallCholesky(problem.Model.Gram.Shared.Part(columns));
        Matrix orthonormal = gram.Inverse() * gram.Lower;
        using RowVector leverages =
            rows.Compute(new RowArithmetic.Combination(0, 0, 0), [problem.Response, problem.Response]);
        using var column = new RowVector();
        for (int j = 0; j < columns.Length; j++)
        {
            rows.Residuals(
                null, Effects.Zero(rows.Shard).With(columns, at => orthonormal[Array.IndexOf(columns, at), j]), column);
            rows.Map(default(AddSquare), [leverages, column], [leverages]);
        }

        // A sampling weight makes no copies: the one row bears the whole of it.
        if (data.Survey?.Total is { } sampling)
        {
            using RowVector weights = rows.Upload(sampling);
            rows.Product(leverages, weights, 1, leverages);
        }

        double[] own = rows.Read(leverages);
        Hierarchy hierarchy = data.Hierarchy;
        double[]? Copies(Grouping factor) => data.Survey is not null ? null
            : factor == hierarchy.UnitFactor ? data.RowWeights : data.TotalWeights;
        (Partition Rows, double[] Totals)[] outermost =
            [.. hierarchy.Outermost.Select(index => hierarchy.Groupings[index]).Select(
            factor => (factor.Rows, factor.Rows.Sums(own, Copies(factor))))];
        double Most(double[] values) => rows.Gather(Math.Max(Simd.Extremes(values).Greatest, 0)).Max();
        double ofRow = Most(own);
        return new(rows.Upload(own), own, outermost, ofRow,
            outermost.Aggregate(ofRow, (most, factor) => Math.Max(most, Most(factor.Totals))));
    }

    /// <summary>The greatest leverage of a unit that holds this row.</summary>
    public double OfUnitHolding(int row)
    {
        double most = OfOwnRows[row];
        foreach ((Partition rows, double[] totals) in Outermost)
            most = Math.Max(most, totals[rows.PartOf[row]]);
        return most;
    }

    public void Dispose() => OfRows.Dispose();

    private readonly struct AddSquare : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, row.Input(0) + (row.Input(1) * row.Input(1)));
    }
}
