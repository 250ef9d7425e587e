using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>
/// A value such as 9999 drags least squares so far that clipping the residuals at once would clip the good rows too,
/// and leave the fit where it is. So the clip narrows by halves, which lets the good rows pull the fit back as it goes.
/// </summary>
internal static class GrossOutliers
{
    // The residuals' sum of squares over the clipped one's. It is 1.2 for normal errors, and about 3 for t(3).
    private const double Dominance = 16;

    // Curves and clusters start with this many times the final clip, so that even unusual ones are reached in a step.
    private const double Room = 4;

    // A clip that narrows this far has found rows that are fitted exactly, and the others are data, not outliers.
    private const double LeastHalfWidth = 1e-6;

    /// <summary>The Gaussian fit, and where its residuals were clipped: nowhere, unless a few dwarf the rest.</summary>
    public static (RemlFit Fit, double Clip) Fit(Problem problem, FitControl control)
    {
        (RowSet rows, double unclipped) = (problem.Rows, control.UnclippedShare);
        RemlFit plain = MeanFit.Of(problem, null, control.StartTolerance);
        using RowVector residuals = rows.Residuals(problem.Response, plain.Coefficients);

        (RemlFit Fit, double Clip)? Narrow(VariancePoint point, Effects coefficients, double halfWidth)
        {
            for (; halfWidth > LeastHalfWidth; halfWidth /= 2)
            {
                RemlFit next =
                    MeanFit.Refit(
                        point, coefficients, residuals, SmoothedLoss.Huber(halfWidth), control.StartTolerance);
                (point, coefficients) = (next.Point, next.Coefficients);
                rows.Residuals(problem.Response, coefficients, residuals);
                if (halfWidth < 2 * rows.HalfWidthHolding(residuals, unclipped))
                    return (next, halfWidth);
            }

            return null;
        }

        if (control.Omits(Correction.GrossOutliers) || !ArePresent(problem, residuals, unclipped)
            || Narrow(plain.Point, plain.Coefficients, rows.HalfWidthHolding(residuals, 1) / 2) is not { } direct)
            return (plain, Outliers.NoClip);

        // A small cluster's own effects can follow an outlier all the way, so a second try settles the fixed effects
        // first.
        SmoothedLoss ordinary = SmoothedLoss.Huber(Dominance * rows.HalfWidthHolding(residuals, unclipped));
        double Left() => rows.TotalWeight - rows.Sums(residuals, ordinary).BandWeight;
        double leftByDirect = Left();
        Effects leastSquares = MeanFit.LeastSquares(problem);
        rows.Residuals(problem.Response, leastSquares, residuals);
        var fixedOnly = VariancePoint.Of(problem.Model, (_, _) => null);
        (RemlFit Fit, double Clip)? staged =
            Narrow(fixedOnly, leastSquares, rows.HalfWidthHolding(residuals, 1) / 2) is var (linear, _)
            ? Narrow(MeanFit.Start(problem.Model, null), linear.Coefficients,
                Room * rows.HalfWidthHolding(residuals, unclipped))
            : null;

        // That try is worse where it gives up on many more rows: those of clusters that really are far from the rest.
        return staged is { } better && Left() <= 2 * leftByDirect ? better : direct;
    }

    // Many outliers spoil all the residuals, and then only the response's own range is left to judge them by.
    private static bool ArePresent(Problem problem, RowVector residuals, double unclipped)
    {
        RowSet rows = problem.Rows;
        double MeanSquare(SmoothedLoss loss) => rows.Sums(residuals, loss).SquaredDerivative / rows.TotalWeight;
        double meanSquare = MeanSquare(SmoothedLoss.Squares);
        if (meanSquare > Dominance * MeanSquare(SmoothedLoss.Huber(rows.HalfWidthHolding(residuals, unclipped))))
            return true;
        double range =
            rows.Quantile(problem.Response, unclipped + 1e-11) - rows.Quantile(problem.Response, 1 - unclipped - 1e-11);
        return range > 0 && meanSquare > Dominance * range * range;
    }
}
