using Aqmm.Algebra;
using Aqmm.Design;

namespace Aqmm.Solver;

/// <summary>Chooses the variances of a Gaussian mixed model by restricted maximum likelihood.</summary>
internal static class Reml
{
    public const int MaxIterations = 100;

    /// <summary>
    /// For variances that are reported. A fall in deviance is their squared distance in standard errors, so this must
    /// not grow with the data. Replicates would then keep the fit's variances, which would seem to have no error.
    /// </summary>
    public const double ReportedTolerance = 0.1;

    private const int MaxHalvings = 10;

    // A predicted fall this small that no step realises is rounding error in the deviance, not a failure.
    private const double NegligibleFall = 0.01;

    // Beyond these, eliminating the effects cancels every digit. The first is a relative variance times a level's rows.
    // The second is for several effects a level, where one with too few rows to tell them apart squares the error.
    private const double MostSignal = 1e11, MostJointVariance = 1e6;

    // With fewer degrees of freedom left, the fit passes through every row.
    private const double LeastResidualDf = 0.01;

    /// <summary>Stops when the deviance is predicted to fall by less than <paramref name="tolerance"/>.</summary>
    public static RemlFit Fit(VariancePoint start, WorkingResponse response, double tolerance) =>
        Refine(RemlFit.At(start, response), tolerance);

    /// <summary>Goes on from a fit, which may have stopped at a wider tolerance.</summary>
    public static RemlFit Refine(RemlFit fit, double tolerance)
    {
        MixedModel model = fit.Model;
        if (Array.Exists(fit.Penalty.Active, term => model.DesignEffect(term) != 1))
            return DesignAdjustedReml.Fit(fit, tolerance);
        for (int iteration = 0; iteration < MaxIterations && double.IsFinite(fit.Deviance); iteration++)
        {
            RemlDerivatives derivatives = fit.Derivatives ?? RemlDerivatives.Of(fit);
            var step = VarianceStep.Of(fit.Penalty, derivatives, tolerance);
            int[] active = fit.Penalty.Active;

            // With no room left to grow, the residual variance is zero to working precision, and the fit cannot change.
            double room = active.Aggregate(1.0, (least, term) => Math.Min(least, Room(fit, step, term)));
            bool interpolates = model.Rows.TotalWeight - fit.Point.Edf < LeastResidualDf
                || (room < 1e-6 && active.Any(term => Load(fit, term, fit.Penalty.Covariances) > 0.5));
            if ((step.PredictedFall < tolerance || interpolates ? null : Search(fit, step, room)) is not { } better)
            {
                bool settled = interpolates || step.PredictedFall < Math.Max(tolerance, NegligibleFall);
                return fit with { Converged = settled, Interpolates = interpolates, Derivatives = derivatives };
            }

            fit = better with { Iterations = iteration + 1 };
        }

        return fit;
    }

    /// <summary>A relative covariance that rescaling has taken below the floor, raised to it.</summary>
    public static Matrix WithinLimits(Matrix covariance) =>
        Matrix.Of(covariance.Rows, covariance.Rows, (i, j) =>
            i == j ? Math.Max(covariance[i, i], 2 * VarianceStep.Floor) : covariance[i, j]);

    // A covariance, or a change in it, as a share of its limit. Of a smooth's several variances only the least counts,
    // since it holds the coefficients however far the others grow.
    private static double Load(RemlFit fit, int index, Matrix?[] matrices)
    {
        (VarianceTerm term, Matrix present) = (fit.Model.Terms[index], fit.Penalty.Covariances[index]!);
        double rowsEach = term.IsRandomEffect ? fit.Model.Rows.TotalWeight / fit.Model.LevelCount(index) : 1;
        double most = term.Size > 1 ? Math.Min(MostSignal / rowsEach, MostJointVariance) : MostSignal / rowsEach;
        if (term.Penalties is null)
            return matrices[index]!.Trace() / most;
        int least = 0;
        for (int k = 1; k < present.Rows; k++)
            least = present[k, k] < present[least, least] ? k : least;
        return matrices[index]![least, least] / most;
    }

    // The share of the step that keeps a term within its limit.
    private static double Room(RemlFit fit, VarianceStep step, int term)
    {
        double growth = Load(fit, term, step.Changes);
        return growth > 0 ? (1 - Load(fit, term, fit.Penalty.Covariances)) / growth : 1;
    }

    // The other variances of a smooth stop at the limit, where their penalties are as good as gone.
    private static Matrix? Moved(RemlFit fit, VarianceStep step, int term, double length)
    {
        Matrix? moved = fit.Penalty.Covariances[term]?.Clone().Add(length, step.Changes[term]!);
        for (int k = 0; fit.Model.Terms[term].Penalties is not null && k < moved?.Rows; k++)
            moved[k, k] = Math.Min(moved[k, k], MostSignal);
        return moved;
    }

    private static RemlFit? Search(RemlFit fit, VarianceStep step, double length)
    {
        for (int halving = 0; halving < MaxHalvings; halving++, length /= 3)
        {
            VariancePoint point = fit.Point.MovedTo((term, _) => Moved(fit, step, term, length));
            var trial = RemlFit.At(point, fit.Response);
            if (trial.Deviance < fit.Deviance)
                return trial;
        }

        return null;
    }
}
