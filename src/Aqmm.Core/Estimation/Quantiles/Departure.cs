using Aqmm.Algebra;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// How one quantile differs from what the shared stages give. This is what keeps the method a quantile regression where
/// they do not describe the data. REML chooses the variances on a working response, and the coefficients are the mode
/// of the smoothed check loss under them.
/// </summary>
/// <param name="Working">That working fit. It has no active terms where the data asked for none.</param>
/// <param name="Bandwidth">The smoothed loss.</param>
/// <param name="Outcome">For the log.</param>
internal sealed record Departure(RemlFit Working, Bandwidth Bandwidth, StepOutcome Outcome) : IStage<QuantileCurvature>
{
    private const string Name = "departure";

    public bool IsKept => Working.Penalty.Active.Length > 0;

    public static Departure Fit(WorkingQuantile quantile)
    {
        (Anchor anchor, RowSet rows, double tau) = (quantile.Anchor, quantile.Design.Rows, quantile.Tau);
        double share =
            anchor.Control.BandwidthFactor * Distributions.DensityAtQuantile(tau) * Math.Cbrt(10 / rows.TotalWeight);
        share = Math.Min(share, 0.8) / (anchor.Shape?.Narrowing(tau) ?? 1);
        var bandwidth = Bandwidth.Of(rows, quantile.Residuals, tau, share, anchor.Unit);
        bandwidth = bandwidth with { Variance = anchor.SerialEffect * bandwidth.Variance };
        QuantileDesign design =
            quantile.Design.With(DesignEffects.Measure(anchor, quantile.Design, quantile.Residuals, bandwidth));
        (Effects zero, Effects scores) =
            (Effects.Zero(rows.Shard), SmoothedMode.Scores(design, quantile.Residuals, bandwidth.Loss));
        var response = WorkingResponse.Known(design.Model, zero, scores, bandwidth.Variance);
        RemlFit fit = quantile.Earlier is { Departure: { } earlier, Held: var held }
            ? Refit(design.Model.Holding(held), response, earlier)
            : Select(design.Model, response, anchor.Control);
        if (fit.Penalty.Active.Length == 0)
            return new(fit, bandwidth, new StepOutcome(Name, 0, StopReason.NotNeeded));
        double settled = Math.Max(
            Math.Pow(anchor.Control.SettledErrors, 2) * bandwidth.Variance * Math.Max(fit.Point.Edf, 1),
            Math.Pow(1e-4 * anchor.Unit, 2) * rows.TotalWeight);
        (Effects coefficients, bool found) =
            SmoothedMode.Minimise(
                design, fit.Point.Factor, bandwidth.Loss, quantile.Residuals, (zero, scores), settled);
        quantile.Shift = quantile.Shift.Plus(1, coefficients);
        return new(
            fit, bandwidth, new StepOutcome(Name, 1, found && fit.Converged ? StopReason.Settled : StopReason.Stalled));
    }

    public IEnumerable<IDerivative> Differentiate(QuantileCurvature at) => [new Derivative(at.Quantile, this)];

    private static RemlFit Refit(MixedModel model, WorkingResponse response, Matrix?[] earlier) => Reml.Fit(
        VariancePoint.Of(model, (term, _) => earlier[term] is { } own ? Reml.WithinLimits(own) : null),
        response,
        Reml.ReportedTolerance);

    private static RemlFit Select(MixedModel model, WorkingResponse response, FitControl control)
    {
        var curves =
            VariancePoint.Of(model, (index, term) => term.IsRandomEffect ? null : Selection.Negligible(model, index));
        RemlFit fit = Reml.Fit(curves, response, Reml.ReportedTolerance);
        int parameters = model.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
        if (parameters > 0 && !control.Omits(Correction.OwnEffects))
            fit = Selection.WithRandomEffects(fit, control.OwnEffectsThreshold * Math.Sqrt(parameters));
        return Selection.Keep(fit, Selection.Shared(fit), control.DepartureThreshold);
    }

    // With the expected Hessian, which REML has factorised.
    private sealed record Derivative(WorkingQuantile Quantile, Departure Departure) : IDerivative
    {
        private QuantileDesign Design => Quantile.Design;

        public Adjoint Backward(Gradient gradient)
        {
            if (!Departure.IsKept)
                return default;
            Effects adjoint = Departure.Working.Point.Factor.Solve(gradient.Quantile);
            gradient.Errors = gradient.Errors.Plus(1, adjoint);
            gradient.Quantile = gradient.Quantile.Plus(-1, Design.Plain.Gram.Times(adjoint));
            return new(gradient.Trimmed(adjoint));
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            if (!Departure.IsKept)
                return;
            using RowVector scores = SmoothedMode.Slopes(Design, Quantile.Residuals, Departure.Bandwidth.Loss);
            sums.Add(Design.Rows, scores, Adjoint.ColumnsOf(adjoints), null);
        }

        public Matrix BiasLoadings(Adjoint[] adjoints) =>
            Adjoint.BiasLoadings(Departure.Working, Adjoint.ColumnsOf(adjoints), Design.Rows.Layout.DenseWidth);
    }
}
