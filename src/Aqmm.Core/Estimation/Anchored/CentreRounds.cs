using Aqmm.Estimation.Laws;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Fits the <see cref="Centre"/> by expectation propagation. Each round leaves every row out, fits the law to what the
/// other rows miss it by, takes a scoring step in the spread, and refits the location by weighted REML.
/// </summary>
internal static class CentreRounds
{
    /// <param name="problem">The data.</param>
    /// <param name="settings">The constants and the bounds.</param>
    /// <param name="warm">The centre of the same design under other weights. What it selected is kept.</param>
    public static Centre Fit(Problem problem, EstimatorSettings settings, Centre? warm)
    {
        AnchoredTuning tuning = settings.Tuning;
        var design = SpreadDesign.Of(problem, warm?.Spread.Design);
        Centre centre = warm is null ? Start(problem, design, settings) : Resume(problem, design, warm);
        if (centre.Interpolates)
            return centre with { Trace = [new StepOutcome("centre", 0, StopReason.NotNeeded)] };
        double step = 1, lastMove = double.PositiveInfinity;
        for (int round = 1; ; round++)
        {
            int selecting = warm is null && round <= tuning.SelectionRounds ? round : 0;
            (Centre next, double move) = Round(problem, centre, tuning, selecting, warm is null && round <= tuning.LawRounds, step);
            if (centre.Sites != warm?.Sites)
                centre.Sites.Dispose();
            centre.Location.Model.Gram.Dispose();
            centre = next;
            bool settled = move < 1 && (selecting == 0 || selecting > tuning.ClusterSpreadRound);
            if (Environment.GetEnvironmentVariable("AQMM_DEBUG") is not null)
                Console.Error.WriteLine($"{round} move {move:g3} step {step} law {string.Join(" ", centre.Law.Weights.Select((w, i) => $"{w:f2}:{centre.Law.Means[i]:f2}/{Math.Sqrt(centre.Law.Variances[i]):f2}"))} edf {centre.Location.Point.Edf:f1} it {centre.Location.Iterations} spread {string.Join(",", centre.Spread.Fit?.Penalty.Active.Select(t => $"{design.Names[t]}:{centre.Spread.Fit.Point.EdfOf(t):f1}") ?? [])}");
            if (settled || round == tuning.MostCentreRounds || !double.IsFinite(move))
                return centre with { Trace = [StepOutcome.Of("centre", round, settled, tuning.MostCentreRounds)] };

            // The three parts can chase each other round, and shorter steps let them meet.
            if (selecting == 0 && move > lastMove)
                step = Math.Max(step * 0.7, 0.1);
            lastMove = selecting == 0 ? move : double.PositiveInfinity;
        }
    }

    private static Centre Start(Problem problem, SpreadDesign design, EstimatorSettings settings)
    {
        (RemlFit fit, RowVector response, Outliers outliers) = RobustStart.Fit(problem, settings.Tuning);
        using RowVector residuals = problem.Rows.Residuals(response, fit.Coefficients);
        Bounds? bounds = Bounds.Of(problem, settings);
        var ties = Ties.Of(problem, bounds);

        // The rounds dispose of the cross-products that they replace, and the start's are the problem's own.
        MixedModel model = fit.Model with { Gram = fit.Model.Gram.Plus(0, fit.Model.Gram) };
        return new Centre
        {
            Response = response,
            Outliers = outliers,
            Bounds = bounds,
            Ties = ties,
            LeastVariance = Math.Pow(ties.Largest, 2) * fit.ResidualVariance,
            Sites = Sites.Gaussian(problem.Rows, response, residuals, outliers.Clip, fit.ResidualVariance),
            Location = fit with { Point = new VariancePoint(fit.Point.Factor with { Model = model }) },
            Spread = Spread.Constant(design, Math.Log(fit.ResidualVariance) / 2),
            Law = ErrorLaw.Normal(),
            Interpolates = fit.Interpolates || fit.ResidualVariance < 1e-12,
        };
    }

    private static Centre Resume(Problem problem, SpreadDesign design, Centre warm)
    {
        Effects coefficients = warm.Location.Coefficients;
        int[] aliased = [.. warm.Location.Model.FixedColumns.Except(problem.FixedColumns)];
        RemlFit location = Locate(problem, warm.Sites, warm.Location with { Coefficients = coefficients.With(aliased, _ => 0) }, 1);
        Sites sites = warm.Interpolates ? warm.Sites.Copy(problem.Rows) : warm.Sites;
        return warm with { Location = location, Spread = warm.Spread with { Design = design }, Sites = sites };
    }

    // The move is below one when the round has changed nothing that matters.
    private static (Centre Next, double Move) Round(Problem problem, Centre centre, AnchoredTuning tuning, int selecting, bool learnsLaw, double step)
    {
        RowSet rows = problem.Rows;
        using var leftOut = LeftOut.Of(centre, problem.Design.EffectsColumn, tuning.NegligibleLeverage);
        (Spread spread, RowVector inverseSpread) = selecting == 1
            ? centre.Spread.FromSizes(leftOut, centre.Sites.InverseSpread, centre.LeastVariance, tuning)
            : (centre.Spread, centre.Sites.InverseSpread);
        ResidualTally tally = leftOut.Tally(rows, inverseSpread);
        LawLikelihood likelihood = centre.Likelihood(tally, tuning);
        ErrorLaw law = selecting == 1 || selecting == 3 || selecting == tuning.SelectionRounds
            ? likelihood.Select(selecting == 1 ? null : centre.Law, tuning.MostLawParts,
                DesignEffects.OfShape(problem, leftOut, inverseSpread, tally) * tuning.PartPrice)
            : learnsLaw ? likelihood.Maximise(centre.Law).Law : centre.Law;
        var tables = LawTables.Of(law, tally, tuning.ObservedShare);

        SpreadScoring scoring = centre.Scoring(tables, tally);
        Offer offer = selecting == 0 ? Offer.Nothing : selecting == tuning.ClusterSpreadRound ? Offer.Clusters : Offer.Terms;
        (spread, double spreadMove) = spread.Step(leftOut, inverseSpread, scoring, offer, step * tuning.SpreadStep, tuning);
        if (inverseSpread != centre.Sites.InverseSpread)
            inverseSpread.Dispose();

        // The law keeps a width of one, and the spread takes up the difference.
        double unit = law.Width(), locationStep = step * tuning.LocationStep;
        spread = spread.Times(unit);
        Sites sites = centre.Sites.Toward(rows, leftOut, spread.Inverse(), unit, tables, locationStep);
        RemlFit last = selecting == 0 ? centre.Location : DesignEffects.Measure(problem, centre);
        RemlFit location = Locate(problem, sites, last, tuning.SettledErrors);
        Effects change = location.Coefficients.Plus(-1, centre.Location.Coefficients);
        double locationMove = location.Model.Gram.MeanSquare(change) / location.ResidualVariance;
        double Tolerance(double edf) => Math.Pow(tuning.SettledRows, 2) + (Math.Pow(tuning.SettledErrors, 2) * edf / rows.TotalWeight);
        return (
            centre with { Sites = sites, Location = location, Spread = spread, Law = law.Standardised(locationStep * tables.Pivot, unit) },
            Math.Max(locationMove / Tolerance(location.Point.Edf), spreadMove / Tolerance(spread.Fit!.Point.Edf)) / (step * step));
    }

    // REML on the sites, whose residual variance is known.
    private static RemlFit Locate(Problem problem, Sites sites, RemlFit last, double precision)
    {
        RowSet rows = problem.Rows;
        double variance = rows.TotalWeight / rows.Moments(sites.Weights, sites.Weights).Sum;
        using RowVector weights = rows.Compute(new RowArithmetic.Combination(variance, 0, 0), [sites.Weights, sites.Weights]);
        MixedModel model = problem.Model with { Gram = rows.Gram(weights), DesignEffects = last.Model.DesignEffects };
        using RowVector scores = sites.Scores(rows, last.Coefficients, variance);
        return Reml.Fit(
            last.PointIn(model, variance),
            WorkingResponse.Of(model, last.Coefficients, rows.Scores(scores), 0, variance),
            Math.Max(precision * precision * last.Point.Edf / 10, 0.01));
    }
}
