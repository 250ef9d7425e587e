using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// How much of the fixed effects rests on one row or one unit. In a factor level of m rows or units, each has a leverage
/// of at least 1 / m. It is that of least squares, and of one copy.
/// </summary>
internal sealed class Leverage
{
    private readonly (Partition Rows, double[] Totals)[] _outermost;

    public Leverage(Problem problem, FitData data)
    {
        int[] columns = problem.FixedColumns;
        var gram = new SmallCholesky(problem.Shared(problem.Gram).Part(columns));
        Matrix orthonormal = gram.Inverse() * gram.Lower;
        OfRows = new double[problem.Design.Rows];
        var direction = new Effects(problem.Design);
        using RowVector column = problem.Store.Allocate();
        for (int j = 0; j < columns.Length; j++)
        {
            for (int i = 0; i <= j; i++)
                direction.Shared[columns[i]] = orthonormal[i, j];
            problem.Passes.Residuals(null, direction, column);
            Simd.AddSquares(OfRows, problem.Store.Read(column).Span);
        }

        Hierarchy hierarchy = data.Hierarchy;
        _outermost = [.. hierarchy.Outermost.Select(index => hierarchy.Factors[index]).Select(factor =>
            (factor.Rows, factor.Rows.Sums(OfRows, factor == hierarchy.UnitFactor ? data.RowWeights : data.TotalWeights)))];
        MostOfRow = OfRows.Max();
        MostOfUnit = _outermost.Aggregate(MostOfRow, (most, factor) => Math.Max(most, factor.Totals.Max()));
    }

    public double[] OfRows { get; }

    public double MostOfRow { get; }

    public double MostOfUnit { get; }

    /// <summary>The greatest leverage of a unit that holds this row.</summary>
    public double OfUnitHolding(int row)
    {
        double most = OfRows[row];
        foreach ((Partition rows, double[] totals) in _outermost)
            most = Math.Max(most, totals[rows.PartOf[row]]);
        return most;
    }
}
