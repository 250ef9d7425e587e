using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// The last step of every method: it moves an estimate to the nearest point at which its monotone curves are monotone.
/// With H the penalised Hessian and A the curves' slopes, that is b + H^-1 A' m, where the multipliers m are not
/// negative and minimise m' (A H^-1 A') m / 2 + m' A b. So the other terms and the random effects make up for the move.
/// </summary>
internal static class MonotoneStep
{
    public static Estimate Apply(Problem problem, Estimate estimate)
    {
        (int Linear, Effects Weights)[] slopes = Slopes(problem);
        double[] Values(Effects coefficients) =>
            Array.ConvertAll(slopes, slope => Simd.Dot(slope.Weights.Shared, coefficients.Shared));
        if (!Array.Exists(Values(estimate.Coefficients), value => value < 0))
            return estimate;

        ArrowFactor hessian = Hessian(problem, estimate);
        double[][] products =
            Array.ConvertAll(slopes, slope => Values(hessian.Solve(slope.Weights, withClusters: false)));
        double[] multipliers = NonNegative.Minimise(
            Matrix.Of(slopes.Length, slopes.Length, (i, j) => products[i][j]), Values(estimate.Coefficients));
        double[] push = VectorSets.Combine(Array.ConvertAll(slopes, slope => slope.Weights.Shared), multipliers);
        Effects moved = estimate.Coefficients.Plus(1, hessian.Solve(new Effects(problem.Rows.Shard, push, null)));

        // A curve's line adds to all its slopes alike, so it can take up what rounding has left.
        foreach ((int linear, Effects weights) in slopes)
        {
            double shortfall = Math.Min(Simd.Dot(weights.Shared, moved.Shared), 0);
            double slope = moved.Shared[linear] - (shortfall / weights.Shared[linear]);
            moved = moved.With([linear], _ => slope);
        }

        using RowVector residuals = problem.Rows.Residuals(problem.Response, moved);
        estimate.LocationScale?.Bounds?.Clip(problem.Rows, residuals);
        var summary = ResidualSummary.Of(problem.Rows, residuals, estimate.Tau ?? 0.5);
        return estimate with
        {
            Coefficients = moved,
            Residuals = summary,
            Scale = estimate.LocationScale is null ? estimate.Scale : summary.CheckLoss,
            Trace = [.. estimate.Trace, new StepOutcome("monotone curves", 1, StopReason.Settled)],
        };
    }

    // Each constraint in the solver's units, with the linear column of its curve. A replicate may have lost a curve.
    private static (int Linear, Effects Weights)[] Slopes(Problem problem)
    {
        var slopes = new List<(int, Effects)>();
        foreach (MonotoneCurve shape in MonotoneCurve.AllOf(problem.Design.Columns))
        {
            Matrix rows = shape.Slopes * problem.Design.ToUser;
            for (int row = 0; row < rows.Rows && problem.FixedColumns.Contains(shape.Curve.LinearColumn); row++)
            {
                var weights = Effects.Zero(problem.Rows.Shard);
                rows.Row(row).CopyTo(weights.Shared);
                slopes.Add((shape.Curve.LinearColumn, weights));
            }
        }

        return [.. slopes];
    }

    // The variances are the estimate's own, so that a dip that only this quantile has can be taken out where it is.
    private static ArrowFactor Hessian(Problem problem, Estimate estimate)
    {
        MixedModel model = estimate.LocationScale?.Location.Model ?? problem.Model;
        double residualVariance = estimate.LocationScale?.Location.ResidualVariance
            ?? (estimate.Scale * estimate.Scale / (estimate.Tau * (1 - estimate.Tau) ?? 1));
        Matrix Relative(int term, VarianceTerm _) =>
            Reml.WithinLimits(1 / residualVariance * estimate.Covariances[term]);
        return ArrowFactor.Of(model, Penalty.Of(model, Relative, asGiven: true));
    }
}
