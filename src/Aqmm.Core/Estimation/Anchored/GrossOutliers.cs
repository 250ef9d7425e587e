using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// A value such as 9999 drags least squares so far that clipping the residuals at once would clip the good rows too, and
/// leave the fit where it is. So the clip narrows by halves, which lets the good rows pull the fit back as it goes.
/// </summary>
internal static class GrossOutliers
{
    // The ratio of the residuals' sum of squares to the clipped one's. It is 1.2 for normal errors, and about 3 for t(3).
    private const double Dominance = 16;

    // Curves and clusters start with this many times the final clip, so that even unusual ones are reached in a step.
    private const double Room = 4;

    // A clip that narrows this far has found rows that are fitted exactly, and the others are data, not outliers.
    private const double LeastHalfWidth = 1e-6;

    /// <summary>A fit without the outliers' pull, or null where there are none.</summary>
    /// <param name="fit">The least-squares fit.</param>
    /// <param name="fitResiduals">Its residuals.</param>
    /// <param name="unclipped">The share of the rows that the final clip leaves alone.</param>
    /// <param name="tolerance">On REML deviances.</param>
    public static MeanFit? Disarm(MeanFit fit, RowVector fitResiduals, double unclipped, double tolerance)
    {
        Problem problem = fit.Problem;
        if (!ArePresent(problem, fitResiduals, unclipped))
            return null;
        using RowVector residuals = problem.Residuals(problem.Response, fit.Coefficients);

        MeanFit? Narrow(VariancePoint point, Effects coefficients, double halfWidth)
        {
            for (; halfWidth > LeastHalfWidth; halfWidth /= 2)
            {
                MeanFit next = MeanFit.Refit(point, coefficients, residuals, SmoothedLoss.Huber(halfWidth), tolerance);
                (point, coefficients) = (next.Reml.Point, next.Coefficients);
                problem.Passes.Residuals(problem.Response, coefficients, residuals);
                if (halfWidth < 2 * problem.HalfWidthHolding(residuals, unclipped))
                    return next;
            }

            return null;
        }

        // A small cluster's own effects can follow an outlier all the way, so a second try settles the fixed effects first.
        if (Narrow(fit.Reml.Point, fit.Coefficients, problem.HalfWidthHolding(residuals, 1) / 2) is not { } direct)
            return null;
        SmoothedLoss ordinary = SmoothedLoss.Huber(Dominance * problem.HalfWidthHolding(residuals, unclipped));
        double Outliers() => problem.TotalWeight - problem.Passes.Sums(residuals, ordinary).BandWeight;
        double leftByDirect = Outliers();
        Effects leastSquares = MeanFit.LeastSquares(problem);
        problem.Passes.Residuals(problem.Response, leastSquares, residuals);
        MeanFit? staged = Narrow(new VariancePoint(problem, Penalty.None(problem)), leastSquares, problem.HalfWidthHolding(residuals, 1) / 2) is { } linear
            ? Narrow(MeanFit.Start(problem, null), linear.Coefficients, Room * problem.HalfWidthHolding(residuals, unclipped))
            : null;

        // That try is worse where it gives up on many more rows: those of clusters that really are far from the rest.
        return staged is not null && Outliers() <= 2 * leftByDirect ? staged : direct;
    }

    // Many outliers spoil all the residuals, and then only the response's own range is left to judge them by.
    private static bool ArePresent(Problem problem, RowVector residuals, double unclipped)
    {
        double MeanSquare(SmoothedLoss loss) => problem.Passes.Sums(residuals, loss).SquaredDerivative / problem.TotalWeight;
        double meanSquare = MeanSquare(SmoothedLoss.Squares);
        if (meanSquare > Dominance * MeanSquare(SmoothedLoss.Huber(problem.HalfWidthHolding(residuals, unclipped))))
            return true;
        double range = problem.Passes.Quantile(problem.Response, unclipped + 1e-11, absolute: false)
            - problem.Passes.Quantile(problem.Response, 1 - unclipped - 1e-11, absolute: false);
        return range > 0 && meanSquare > Dominance * range * range;
    }
}
