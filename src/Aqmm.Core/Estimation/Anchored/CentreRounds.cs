using Aqmm.Estimation.Families;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Fits the <see cref="Centre"/> by expectation propagation. Each round leaves every row out, fits the law to what the
/// other rows miss it by, takes a scoring step in the spread, and refits the location by weighted REML.
/// </summary>
internal static class CentreRounds
{
    // With 80 rows to a cluster, leaving a row out of its spread moved the quantiles by about 1% at most.
    private const double LeastSpreadLeverage = 0.01;

    /// <param name="problem">The data.</param>
    /// <param name="settings">The constants and the bounds.</param>
    /// <param name="warm">The centre of the same design under other weights. What it selected is kept.</param>
    /// <param name="near">Variances that are likely to be nearer to this problem's than that centre's are.</param>
    public static Centre Fit(Problem problem, EstimatorSettings settings, Centre? warm, CentreVariances? near = null)
    {
        AnchoredTuning tuning = settings.Tuning;
        var design = SpreadDesign.Of(problem, warm?.Spread.Design);
        Centre centre = warm is null ? Start(problem, design, settings)
            : Resume(problem, design, warm, near ?? CentreVariances.Of(warm));
        if (centre.Interpolates)
            return centre with { Trace = [new StepOutcome("centre", 0, StopReason.NotNeeded)] };
        double step = 1, lastMove = double.PositiveInfinity;
        for (int round = 1; ; round++)
        {
            RoundPlan plan = warm is null ? RoundPlan.Of(round, step, tuning)
                : RoundPlan.OfReplicate(round, step, tuning);
            (Centre next, double move) = Round(problem, centre, plan, tuning);
            if (centre.Sites != warm?.Sites)
                centre.Sites.Dispose();
            centre = next;
            bool settled = move < 1 && plan.Offer != Offer.Terms;
            if (settled || round == tuning.MostCentreRounds || !double.IsFinite(move))
            {
                RemlFit location = Reml.Refine(centre.Location, Reml.ReportedTolerance);
                return centre with
                {
                    Location = location,
                    Spread = centre.Spread.Beside(location),
                    Trace = [StepOutcome.Of("centre", round, settled, tuning.MostCentreRounds)],
                };
            }

            // The three parts can chase each other round, and shorter steps let them meet.
            if (move > lastMove)
                step = Math.Max(step * 0.7, 0.1);
            lastMove = plan.Offer == Offer.Nothing ? move : double.PositiveInfinity;
        }
    }

    private static Centre Start(Problem problem, SpreadDesign design, EstimatorSettings settings)
    {
        (RemlFit fit, RowVector response, Outliers outliers) = RobustStart.Fit(problem, settings.Tuning);
        using RowVector residuals = problem.Rows.Residuals(response, fit.Coefficients);
        Bounds? bounds = Bounds.Of(problem, settings);
        var ties = Ties.Of(problem, bounds);
        return new Centre
        {
            Response = response,
            Outliers = outliers,
            Bounds = bounds,
            Ties = ties,
            LeastVariance = Math.Pow(ties.Largest, 2) * fit.ResidualVariance,
            Sites = Sites.Gaussian(problem.Rows, response, residuals, outliers.Clip, fit.ResidualVariance),
            Location = fit,
            Spread = Spread.Constant(design, Math.Log(fit.ResidualVariance) / 2),
            Law = ErrorMixture.Normal(),
            Interpolates = fit.Interpolates || fit.ResidualVariance < 1e-12,
        };
    }

    private static Centre Resume(Problem problem, SpreadDesign design, Centre warm, CentreVariances start)
    {
        Effects coefficients = warm.Location.Coefficients;
        int[] aliased = [.. warm.Location.Model.FixedColumns.Except(problem.FixedColumns)];
        RemlFit last = warm.Location with { Coefficients = coefficients.With(aliased, _ => 0) };
        RemlFit location = Locate(problem, warm.Sites, last, start.Location, RemlTolerance(last, 1));
        Sites sites = warm.Interpolates ? warm.Sites.Copy(problem.Rows) : warm.Sites;
        Spread spread = warm.Spread with { Design = design, Start = start.Spread };
        return warm with { Location = location, Spread = spread, Sites = sites, Leaned = start.Leaned };
    }

    // The move is below one when the round has changed nothing that matters.
    private static (Centre Next, double Move) Round(
        Problem problem, Centre centre, RoundPlan plan, AnchoredTuning tuning)
    {
        RowSet rows = problem.Rows;
        using var leftOut = LeftOut.Of(centre, problem.Design.EffectsColumn, tuning.NegligibleLeverage);
        (Spread spread, RowVector inverseSpread) = plan.IsFirst
            ? centre.Spread.FromSizes(leftOut, centre.Sites.InverseSpread, centre.LeastVariance, tuning)
            : (centre.Spread, centre.Sites.InverseSpread);
        ResidualTally tally = leftOut.Tally(rows, inverseSpread);
        ErrorMixture law = plan.LearnsLaw ? Learn(problem, centre, plan, leftOut, inverseSpread, tally, tuning) : centre.Law;

        // A row that has a random effect to itself is judged by their variance, which an outlier would inflate.
        bool fitsLoneRows = problem.Model.ClusterTerm < 0 && centre is { Outliers.HasRows: false, Bounds: null };
        var tables = ScoreTables.Of(law, tally, tuning.ObservedShare, fitsLoneRows);

        SpreadScoring scoring = centre.Scoring(tables, tally);
        (spread, double spreadMove) = spread.Step(leftOut, inverseSpread, scoring, plan.Offer, plan.SpreadStep, tuning);
        if (inverseSpread != centre.Sites.InverseSpread)
            inverseSpread.Dispose();

        // The law keeps a width of one, and the spread takes up the difference.
        double unit = law.Width();
        spread = spread.Times(unit);
        Sites sites = centre.Sites.Toward(rows, leftOut, spread.Inverse(), unit, tables, plan.LocationStep);
        RemlFit last = plan.Offer == Offer.Nothing ? centre.Location : DesignEffects.Measure(problem, centre);
        double tolerance = RemlTolerance(last, tuning.SettledErrors);

        // The next matrix takes the memory of the last.
        if (!ReferenceEquals(last.Model.Gram, problem.Model.Gram))
            last.Model.Gram.Dispose();
        RemlFit location = Locate(problem, sites, last, last.Variances, tolerance);
        Effects change = location.Coefficients.Plus(-1, centre.Location.Coefficients);
        double locationMove = location.Model.Gram.MeanSquare(change) / location.ResidualVariance;
        double Tolerance(RemlFit fit) => Math.Pow(plan.Step * tuning.SettledRows, 2)
            + (Math.Pow(plan.Step * tuning.SettledErrors, 2) * fit.Point.Edf / rows.TotalWeight);
        law = law.Standardised(plan.LocationStep * tables.Pivot, unit);
        return (
            centre with { Sites = sites, Location = location, Spread = spread, Law = law },
            Math.Max(locationMove / Tolerance(location), spreadMove / Tolerance(spread.Fit!)));
    }

    private static ErrorMixture Learn(
        Problem problem, Centre centre, RoundPlan plan, LeftOut leftOut, RowVector inverseSpread, ResidualTally tally,
        AnchoredTuning tuning)
    {
        // A small cluster's own spread can bend to put its rows on the law's peaks, which would then grow into a comb.
        if (centre.Spread is { HasOwnEffects: true, Fit.Point.Edf: var edf }
            && edf > LeastSpreadLeverage * problem.TotalWeight)
        {
            SpreadScoring scoring = centre.Scoring(ScoreTables.Of(centre.Law, tally, tuning.ObservedShare), tally);
            using RowVector withoutRow = centre.Spread.InverseWithoutRow(leftOut, inverseSpread, scoring);
            tally = leftOut.Tally(problem.Rows, withoutRow);
        }

        MixtureLikelihood likelihood = centre.Likelihood(tally, tuning);
        return plan.SelectsParts
            ? likelihood.Select(
                plan.IsFirst ? null : centre.Law,
                tuning.MostLawParts,
                DesignEffects.OfShape(problem, leftOut, inverseSpread, tally) * tuning.PartPrice)
            : likelihood.Maximise(centre.Law).Law;
    }

    // REML on the sites, whose residual variance is known.
    private static RemlFit Locate(Problem problem, Sites sites, RemlFit last, KnownVariances start, double tolerance)
    {
        RowSet rows = problem.Rows;
        double variance = rows.TotalWeight / rows.Moments(sites.Weights, sites.Weights).Sum;
        Gram gram = rows.Gram(sites.Weights, scale: variance);
        MixedModel model = problem.Model with { Gram = gram, DesignEffects = last.Model.DesignEffects };
        Effects scores = rows.Scores(sites.Pulls, SmoothedLoss.Squares.Times(variance));
        VariancePoint point = start.PointIn(model, variance);
        return Reml.Fit(point, WorkingResponse.Near(model, last.Coefficients, scores, variance), tolerance);
    }

    // Enough for the fitted values, which many clusters make ever less sensitive to the variances' errors.
    private static double RemlTolerance(RemlFit last, double precision) =>
        Math.Max(precision * precision * last.Point.Edf / 10, 0.01);
}
