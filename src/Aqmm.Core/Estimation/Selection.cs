using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// Keeps a penalised term as far as the data ask for it. A term whose gain in REML deviance is near its threshold is
/// kept in part, so that a small change in the data never switches it on or off.
/// </summary>
internal static class Selection
{
    // A term with fewer degrees of freedom gains next to nothing.
    private const double LeastEdf = 0.3;

    /// <summary>From zero at half the threshold, to one at one and a half times it.</summary>
    public static double Share(double gain, double threshold) =>
        gain > threshold / 2 ? Math.Min((gain / threshold) - 0.5, 1) : 0;

    /// <summary>A relative covariance of about a hundredth of its standard error: as good as absent.</summary>
    public static Matrix Negligible(MixedModel model, int term) => Matrix.Identity(
        model.Terms[term].Size, 0.01 * Math.Sqrt(Math.Max(model.LevelCount(term), 1)) / model.Rows.TotalWeight);

    /// <summary>
    /// The terms that a fit kept in part. A refit holds their variances, or it would undo the shrinkage.
    /// </summary>
    public static int[] Held(RemlFit? fit) =>
        fit is null ? [] : Array.FindAll(fit.Penalty.Active, term => fit.Model.Terms[term].Structure is []);

    public static MixedModel Holding(this MixedModel model, int[] terms) => terms is [] ? model : model with
    {
        Terms = [.. model.Terms.Select(
            (term, at) => terms.Contains(at) ? term with { Structure = [], Held = null } : term)],
    };

    /// <summary>Adds the random effects to a fit, as far as they earn the threshold.</summary>
    /// <param name="without">The fit.</param>
    /// <param name="threshold">On the fall in deviance.</param>
    /// <param name="start">An earlier covariance of a term, if it had one.</param>
    public static RemlFit WithRandomEffects(RemlFit without, double threshold, Func<int, Matrix?>? start = null)
    {
        MixedModel model = without.Model;
        var all = VariancePoint.Of(model, (index, term) =>
            term.IsRandomEffect
                ? start?.Invoke(index) ?? Negligible(model, index) : without.Penalty.Covariances[index]);

        // A rough fit is enough to turn most down, often at its first derivatives.
        RemlFit with = Reml.Fit(all, without.Response, threshold / 8);
        if (without.Deviance - with.Deviance > threshold / 4)
            with = Reml.Refine(with, Reml.ReportedTolerance);
        double share = Share(without.Deviance - with.Deviance, threshold);
        int[] random = Array.FindAll(with.Penalty.Active, term => model.Terms[term].IsRandomEffect);
        return share == 0
            ? without : share == 1 ? with : Reml.Refine(Shrunk(with, random, share), Reml.ReportedTolerance);
    }

    /// <summary>Keeps some terms together, as far as they earn the threshold at the variances of the fit.</summary>
    public static RemlFit Keep(RemlFit fit, int[] terms, double threshold)
    {
        RemlFit without = Shrunk(fit, terms, 0);
        double share = Share(fit.GainOver(without), threshold);
        return share == 0 ? without : share == 1 ? fit : Shrunk(fit, terms, share);
    }

    /// <summary>Does so for each term of the shared columns in turn, the weakest first.</summary>
    public static RemlFit KeepEach(RemlFit fit, double threshold)
    {
        VariancePoint point = fit.Point;
        int[] shared = Shared(fit), weak = Array.FindAll(shared, term => point.EdfOf(term) < LeastEdf);
        return shared.Except(weak).OrderBy(point.EdfOf)
            .Aggregate(Shrunk(fit, weak, 0), (kept, term) => Keep(kept, [term], threshold));
    }

    /// <summary>The active terms that are not random effects.</summary>
    public static int[] Shared(RemlFit fit) =>
        Array.FindAll(fit.Penalty.Active, term => !fit.Model.Terms[term].IsRandomEffect);

    // The share multiplies the terms' standard deviations.
    private static RemlFit Shrunk(RemlFit fit, int[] terms, double share)
    {
        if (terms is [])
            return fit;
        Matrix?[] given = fit.Penalty.Covariances;
        Matrix? Covariance(int term, VarianceTerm _) => !terms.Contains(term) ? given[term]
            : share == 0 ? null : Reml.WithinLimits(share * share * given[term]!);
        VariancePoint point =
            share == 0 ? fit.Point.MovedTo(Covariance) : VariancePoint.Of(fit.Model.Holding(terms), Covariance);
        return RemlFit.At(point, fit.Response) with { Converged = fit.Converged };
    }
}
