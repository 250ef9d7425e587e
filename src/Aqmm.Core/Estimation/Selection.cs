using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>Keeps a penalised term only if it lowers the REML deviance by its threshold.</summary>
internal static class Selection
{
    /// <summary>A relative covariance of about a hundredth of its standard error: as good as absent.</summary>
    public static Matrix Negligible(MixedModel model, int term) => Matrix.Identity(
        model.Terms[term].Size, 0.01 * Math.Sqrt(Math.Max(model.LevelCount(term), 1)) / model.Rows.TotalWeight);

    /// <summary>The fit with all the random effects too, if they earn the threshold.</summary>
    public static RemlFit WithRandomEffects(RemlFit without, double threshold)
    {
        MixedModel model = without.Model;
        var all = VariancePoint.Of(
            model, (index, term) =>
                term.IsRandomEffect ? Negligible(model, index) : without.Penalty.Covariances[index]);

        // A rough fit is enough to turn most down, often at its first derivatives.
        RemlFit with = Reml.Fit(all, without.Response, threshold / 4);
        if (without.Deviance - with.Deviance > threshold / 2)
            with = Reml.Refine(with, Reml.ReportedTolerance);
        return without.Deviance - with.Deviance > threshold ? with : without;
    }

    /// <summary>
    /// Drops the shared terms that do not earn the threshold at the variances of the fit, the weakest first.
    /// </summary>
    public static RemlFit Prune(RemlFit fit, double leastEdf, double threshold)
    {
        RemlFit Without(RemlFit from, Predicate<int> dropped) => RemlFit.At(
            from.Point.MovedTo((term, _) => dropped(term) ? null : from.Penalty.Covariances[term]), from.Response);

        VariancePoint point = fit.Point;
        int[] shared = Array.FindAll(fit.Penalty.Active, term => fit.Model.Terms[term].Kind == TermKind.Smooth);
        int[] weak = Array.FindAll(shared, term => point.EdfOf(term) < leastEdf);
        fit = weak.Length == 0 ? fit : Without(fit, weak.Contains);
        foreach (int term in shared.Except(weak).OrderBy(point.EdfOf))
        {
            if (Without(fit, other => other == term) is var fewer && fit.GainOver(fewer) < threshold)
                fit = fewer;
        }

        return fit;
    }
}
