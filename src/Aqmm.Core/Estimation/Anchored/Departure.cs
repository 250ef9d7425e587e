using Aqmm.Algebra;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// How one quantile differs from what location and spread give. This is what keeps the method a quantile regression
/// where those two do not describe the data. Each round chooses the variances by REML on a working response, and then
/// finds the mode of the rounded check loss under them.
/// </summary>
/// <param name="Coefficients">Of the <see cref="QuantileDesign"/>.</param>
/// <param name="Fit">The last working fit. It has no active terms where the data asked for none.</param>
/// <param name="Band">The last band.</param>
/// <param name="Outcome">For the trace.</param>
internal sealed record Departure(Effects Coefficients, RemlFit Fit, Band Band, StepOutcome Outcome)
{
    private const string Name = "departure";

    // A fit draws about one row into the band for each degree of freedom. Beyond this share of the band, the next round
    // would find the errors too small, and so the variances too large, and each round would feed the next.
    private const double MostFittedShare = 0.2;

    public bool IsKept => Fit.Penalty.Active.Length > 0;

    /// <param name="design">The columns.</param>
    /// <param name="residuals">Those of location and spread. They move with the fit.</param>
    /// <param name="tau">The quantile.</param>
    /// <param name="anchor">The constants, and the size of a residual.</param>
    /// <param name="start">An earlier fit, whose choice of terms is kept.</param>
    public static Departure Of(QuantileDesign design, RowVector residuals, double tau, Anchor anchor, WarmStart? start)
    {
        (RowSet rows, AnchoredTuning tuning) = (design.Rows, anchor.Tuning);
        double share =
            Math.Min(0.8, tuning.BandFactor * Distributions.DensityAtQuantile(tau) * Math.Cbrt(10 / rows.TotalWeight));
        Effects coefficients = Effects.Zero(rows.Shard);
        (RemlFit? fit, Matrix?[]? warm) = (null, start?.Departure);
        for (int round = 1; ; round++)
        {
            var band = Band.Of(rows, residuals, tau, share, anchor.Unit);
            if (fit is null)
                design = design.With(start?.DesignEffects ?? DesignEffects.Measure(anchor, design, residuals, band));
            Effects scores = SmoothedMode.Scores(design, residuals, band.Loss);
            var response = WorkingResponse.Known(design.Model, coefficients, scores, band.Variance);
            fit = fit is null
                ? First(design, response, warm, tuning)
                : Reml.Fit(fit.PointIn(design.Model, band.Variance), response, Reml.ReportedTolerance);
            if (fit.Penalty.Active.Length == 0)
                return new(coefficients, fit, band, new StepOutcome(Name, 0, StopReason.NotNeeded));
            double settled = Math.Max(
                Math.Pow(tuning.SettledErrors, 2) * band.Variance * Math.Max(fit.Point.Edf, 1),
                Math.Pow(1e-4 * anchor.Unit, 2) * rows.TotalWeight);
            (Effects next, bool found) =
                SmoothedMode.Minimise(design, fit.Point.Factor, band.Loss, residuals, (coefficients, scores), settled);
            double move = design.Model.Gram.MeanSquare(next.Plus(-1, coefficients)) * rows.TotalWeight;
            coefficients = next;

            // A move that is small beside the band would give the next round the same working response.
            double negligible = Math.Pow(tuning.SettledBand * band.Width, 2) * rows.TotalWeight;
            bool isLast = round == tuning.DepartureRounds || fit.Point.Edf > MostFittedShare * share * rows.TotalWeight;
            if (isLast || move < Math.Max(negligible, round > 1 ? 4 * settled : 0))
                return new(coefficients, fit, band,
                    new StepOutcome(Name, round, found ? StopReason.Settled : StopReason.RoundLimit));
        }
    }

    private static RemlFit First(
        QuantileDesign design, WorkingResponse response, Matrix?[]? warm, AnchoredTuning tuning)
    {
        MixedModel model = design.Model;
        if (warm is not null)
        {
            var start = VariancePoint.Of(
                model, (term, _) => design.Has(term) && warm[term] is { } own ? Reml.WithinLimits(own) : null);
            return Reml.Fit(start, response, Reml.ReportedTolerance);
        }

        var none = RemlFit.At(VariancePoint.Of(model, (_, _) => null), response);
        var shared = VariancePoint.Of(
            model, (index, term) =>
                term.IsRandomEffect || !design.Has(index) ? null : Selection.Negligible(model, index));
        RemlFit curves = Reml.Fit(shared, response, Reml.ReportedTolerance);
        RemlFit all = WithOwnEffects(design, curves, tuning);
        return all.GainOver(none) > tuning.DeparturePrice ? all : none;
    }

    // Beside effects of its own, the stretch of the left-out effects would give away each row's error, so it goes.
    private static RemlFit WithOwnEffects(QuantileDesign design, RemlFit curves, AnchoredTuning tuning)
    {
        int parameters = design.Model.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
        if (parameters == 0)
            return curves;
        double price = tuning.OwnEffectsPrice * Math.Sqrt(parameters);
        var unstretched = VariancePoint.Of(
            design.Model, (term, _) => term == design.EffectTerm ? null : curves.Penalty.Covariances[term]);
        RemlFit own = Selection.WithRandomEffects(RemlFit.At(unstretched, curves.Response), price);
        return curves.Deviance - own.Deviance > price ? own : curves;
    }
}
