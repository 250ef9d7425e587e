using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>
/// Finds the curves that cannot serve the scale. Where a few far rows hold nearly all of a covariate's variation, any
/// trend in log sigma among the others is extrapolated to them hundreds of times over. The location then ignores them.
/// </summary>
internal static class LongTails
{
    // Below this, on lognormal covariates, the quantiles are as good or better without the term, even where it is real.
    private const double LeastRows = 10;

    /// <summary>The columns of each curve whose line rests on too few rows: (sum of x^2)^2 / sum of x^4.</summary>
    public static int[] Columns(Problem problem)
    {
        bool IsLong(Curve curve)
        {
            Effects unit = Effects.Zero(problem.Rows.Shard).With([curve.LinearColumn], _ => 1);
            using RowVector line = problem.Rows.Residuals(null, unit), squares = problem.Rows.Product(line, line);
            (double second, double fourth) = problem.Rows.Moments(squares, squares);
            return second * second < LeastRows * fourth;
        }

        return [.. problem.Design.Columns.Curves.Where(curve => curve.LinearColumn >= 0 && IsLong(curve))
            .SelectMany(curve => curve.Columns)];
    }
}
