using Aqmm.Algebra;

namespace Aqmm.Solver;

/// <summary>
/// REML where a term's scores vary more than the model says, by its design effect d. That term's variance is chosen as
/// though the residual variance were d times as great, with the others held. The fit itself keeps the model's residual
/// variance, so the random effects are shrunk as they would have been.
/// </summary>
internal static class DesignAdjustedReml
{
    private const int MostSweeps = 30;

    public static RemlFit Fit(RemlFit fit, double tolerance)
    {
        (MixedModel model, WorkingResponse response) = (fit.Model, fit.Response);
        IGrouping<double, int>[] blocks = [.. fit.Penalty.Active.GroupBy(model.DesignEffect).OrderBy(own => own.Key)];
        int iterations = 0;
        for (int sweep = 1; ; sweep++)
        {
            (bool moved, bool converged, bool interpolates) = (false, true, false);
            foreach (IGrouping<double, int> block in blocks)
            {
                RemlFit own = FitBlock(fit, [.. block], block.Key, tolerance);
                (converged, interpolates) = (converged && own.Converged, interpolates || own.Interpolates);
                if (own.Iterations == 0)
                    continue;
                (moved, iterations) = (true, iterations + own.Iterations);
                fit = RemlFit.At(fit.Point.MovedTo((term, _) => own.Penalty.Covariances[term]), response);
            }

            if (moved && blocks.Length > 1 && sweep < MostSweeps)
                continue;
            converged &= !moved || blocks.Length == 1;
            return fit with { Converged = converged, Interpolates = interpolates, Iterations = iterations };
        }
    }

    /// <summary>
    /// The fall in deviance from a fit without some terms, where what each takes off the misfit is divided by its
    /// design effect. The residual variance must be known.
    /// </summary>
    public static double GainOver(this RemlFit fit, RemlFit without)
    {
        if (fit.Model.DesignEffects is null)
            return without.Deviance - fit.Deviance;
        double gain = 0;
        int[] dropped = [.. fit.Penalty.Active.Except(without.Penalty.Active)];
        foreach (int term in dropped)
        {
            Matrix?[] covariances = fit.Penalty.Covariances;
            RemlFit fewer = term == dropped[^1] ? without : RemlFit.At(
                fit.Point.MovedTo((other, _) => other == term ? null : covariances[other]), fit.Response);
            double complexity = fit.Point.Factor.LogDeterminant - fewer.Point.Factor.LogDeterminant;
            gain += ((fewer.Deviance - fit.Deviance + complexity) / fit.Model.DesignEffect(term)) - complexity;
            fit = fewer;
        }

        return gain;
    }

    // A term with no structure has no parameters, so it stays where it is.
    private static RemlFit FitBlock(RemlFit fit, int[] free, double effect, double tolerance)
    {
        MixedModel model = fit.Model with
        {
            Terms = [.. fit.Model.Terms.Select((term, at) => free.Contains(at) ? term : term with { Structure = [] })],
            DesignEffects = null,
        };
        WorkingResponse response =
            effect == 1 ? fit.Response : fit.Response with { KnownVariance = effect * fit.ResidualVariance };
        return Reml.Fit(VariancePoint.Of(model, (term, _) => fit.Penalty.Covariances[term]), response, tolerance);
    }
}
