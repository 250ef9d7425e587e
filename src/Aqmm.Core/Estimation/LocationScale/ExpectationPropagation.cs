using Aqmm.Estimation.Families;
using Aqmm.Estimation.Serial;
using Aqmm.Estimation.Start;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>
/// Fits y = eta + sigma e. Each round leaves every row out, fits the mixture to what the other rows miss it by, takes a
/// scoring step in the scale, and refits the location by weighted REML.
/// </summary>
internal static class ExpectationPropagation
{
    private const string Name = "location and scale";

    public static LocationScaleFit Fit(Problem problem, StartingFit start, FitControl control)
    {
        LocationScaleFit fitted = start.Model.Interpolates
            ? start.Model with { Outcome = new(Name, 0, StopReason.NotNeeded) }
            : Iterate(problem, start, control);
        problem.Rows.Shard.Regroup();
        return fitted;
    }

    private static LocationScaleFit Iterate(Problem problem, StartingFit start, FitControl control)
    {
        (LocationScaleFit fitted, double step, double lastMove) = (start.Model, 1, double.PositiveInfinity);
        for (int round = 1; ; round++)
        {
            RoundPlan plan = start.Earlier is null ? RoundPlan.Of(round, step, control)
                : RoundPlan.OfReplicate(round, step, control);
            (LocationScaleFit next, double move) = Round(problem, fitted, plan, control);
            if (fitted.Sites != start.Earlier?.Sites)
                fitted.Sites.Dispose();
            fitted = next;

            // Own scales that are kept in part can grow slowly for many rounds, so no tolerance decides when they stop.
            bool isGrowing = plan.Candidates == Candidates.Clusters
                && Selection.Held(fitted.Scale.Fit).Contains(problem.Model.ClusterTerm);
            bool settled = move < 1 && plan.Candidates != Candidates.Terms && !isGrowing;
            if (settled || round == control.MostRounds || !double.IsFinite(move))
            {
                RemlFit location = Reml.Refine(fitted.Location, Reml.ReportedTolerance);
                bool converged = settled && location.Converged && fitted.Scale.Fit!.Converged;
                return fitted with
                {
                    Location = location,
                    Scale = fitted.Scale.Beside(location),
                    Outcome = StepOutcome.Of(Name, round, converged, control.MostRounds),
                };
            }

            // The three parts can chase each other round, and shorter steps let them meet.
            if (move > lastMove)
                step = Math.Max(step * 0.7, 0.1);
            lastMove = plan.Candidates == Candidates.None ? move : double.PositiveInfinity;
        }
    }

    // The move is below one when the round has changed nothing that matters.
    private static (LocationScaleFit Next, double Move) Round(
        Problem problem, LocationScaleFit fitted, RoundPlan plan, FitControl control)
    {
        RowSet rows = problem.Rows;
        using var cavity = Cavity.Of(fitted, control.NegligibleLeverage);
        RowVector inverseScale = fitted.Sites.InverseScale;
        ResidualTally tally = cavity.Tally(rows, inverseScale);
        ErrorMixture mixture =
            plan.LearnsMixture ? Learn(problem, fitted, plan, cavity, inverseScale, tally, control) : fitted.Mixture;
        ScoreTables tables = fitted.Tables(mixture, tally, control);

        ScaleScoring scoring = fitted.Scoring(tables, tally);
        using RowVector steps = scoring.Steps(rows, cavity, inverseScale);
        (ScaleModel scale, double scaleMove) =
            new ScaleStep(fitted.Scale, plan.Candidates, control).Take(fitted.Location, steps, scoring, plan.ScaleStep);

        // The mixture keeps a width of one, and the scale takes up the difference.
        double unit = mixture.Width();
        scale = scale.Times(unit);
        Sites sites = fitted.Sites.Toward(rows, cavity, scale.Inverse(), unit, tables, plan.LocationStep);

        // The first round has found the scale, which the start's correlation lacked.
        if (fitted.Sites.Serial is { } serial)
        {
            (sites, scale) = plan.IsFirst ? SerialErrors.Refit(problem, fitted, sites, scale)
                : (serial.Even(sites, scale, fitted.Location), scale);
        }

        RemlFit last = plan.Candidates == Candidates.None ? fitted.Location : DesignEffects.Measure(problem, fitted);
        RemlFit location = LocationStep.Fit(problem, sites, last, last.Variances, control.SettledErrors);
        Effects change = location.Coefficients.Plus(-1, fitted.Location.Coefficients);
        double locationMove = location.Model.Gram.MeanSquare(change) / location.ResidualVariance;
        double Tolerance(RemlFit fit, double? effect) => (Math.Pow(plan.Step * control.SettledRows, 2) / (effect ?? 1))
            + (Math.Pow(plan.Step * control.SettledErrors, 2) * fit.Point.Edf / rows.TotalWeight);
        mixture = mixture.Standardised(plan.LocationStep * tables.Origin, unit);
        return (
            fitted with { Sites = sites, Location = location, Scale = scale, Mixture = mixture },
            Math.Max(
                locationMove / Tolerance(location, sites.Serial?.SumEffect),
                scaleMove / Tolerance(scale.Fit!, sites.Serial?.SquareEffect)));
    }

    private static ErrorMixture Learn(
        Problem problem, LocationScaleFit fitted, RoundPlan plan, Cavity cavity, RowVector inverseScale,
        ResidualTally tally,
        FitControl control)
    {
        // A small cluster's own scale can bend to put its rows on the mixture's peaks, which would then grow into a
        // comb.
        if (fitted.Scale is { HasOwnEffects: true, Fit.Point.Edf: var edf }
            && edf > control.LeastScaleLeverage * problem.TotalWeight && !control.Omits(Correction.ScaleCavity))
        {
            ScaleScoring scoring = fitted.Scoring(fitted.Tables(fitted.Mixture, tally, control), tally);
            using RowVector withoutRow = fitted.Scale.InverseWithoutRow(cavity, inverseScale, scoring);
            tally = cavity.Tally(problem.Rows, withoutRow);
        }

        MixtureLikelihood likelihood = fitted.Likelihood(tally, control);
        return plan.SelectsComponents
            ? likelihood.Select(
                plan.IsFirst ? null : fitted.Mixture,
                control.Omits(Correction.Mixture) ? 1 : control.MostComponents,
                DesignEffects.OfShape(problem, cavity, inverseScale, tally) * control.ComponentThreshold)
            : likelihood.Maximise(fitted.Mixture).Mixture;
    }
}
