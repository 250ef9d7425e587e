using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// How one quantile differs from what location and scale give. This is what keeps the method a quantile regression
/// where those two do not describe the data. Each round chooses the variances by REML on a working response, and then
/// finds the mode of the rounded check loss under them.
/// </summary>
/// <param name="Coefficients">Of the <see cref="QuantileDesign"/>.</param>
/// <param name="Working">The last working fit. It has no active terms where the data asked for none.</param>
/// <param name="Bandwidth">The last band.</param>
/// <param name="Outcome">For the trace.</param>
internal sealed record Departure(Effects Coefficients, RemlFit Working, Bandwidth Bandwidth, StepOutcome Outcome)
    : IStage<QuantileCurvature>
{
    private const string Name = "departure";

    // A fit draws about one row into the band for each degree of freedom. Beyond this share of the band, the next round
    // would find the errors too small, and so the variances too large, and each round would feed the next.
    private const double MostFittedShare = 0.2;

    public bool IsKept => Working.Penalty.Active.Length > 0;

    public static Departure Fit(WorkingQuantile quantile)
    {
        Departure departure =
            Iterate(quantile.Design, quantile.Residuals, quantile.Tau, quantile.Anchor, quantile.Earlier);
        quantile.Shift = quantile.Shift.Plus(1, quantile.Design.Columns.Collapse(departure.Coefficients));
        return departure;
    }

    /// <summary>What it adds to each unit of the location's random effects, or of its curves.</summary>
    public double Stretch(WorkingQuantile quantile, bool ofRandomEffects)
    {
        ModelDesign design = quantile.Anchor.Problem.Design;
        int column = ofRandomEffects ? design.EffectsColumn : design.SmoothsColumn;
        return Array.Find(quantile.Design.Columns.Extras, extra => extra.Column == column) is { } stretch
            ? stretch.Scale * Coefficients.Shared[column]
            : 0;
    }

    public IEnumerable<IDerivative> Differentiate(QuantileCurvature at) => [new Derivative(at.Quantile, this)];

    private static Departure Iterate(
        QuantileDesign design, RowVector residuals, double tau, Anchor anchor, FittedVariances? start)
    {
        (RowSet rows, FitControl control) = (design.Rows, anchor.Control);
        double share =
            Math.Min(
                0.8, control.BandwidthFactor * Distributions.DensityAtQuantile(tau) * Math.Cbrt(10 / rows.TotalWeight));
        Effects coefficients = Effects.Zero(rows.Shard);
        (RemlFit? fit, Matrix?[]? warm) = (null, start?.Departure);
        for (int round = 1; ; round++)
        {
            var bandwidth = Bandwidth.Of(rows, residuals, tau, share, anchor.Unit);
            bandwidth = bandwidth with { Variance = anchor.SerialEffect * bandwidth.Variance };
            if (fit is null)
                design = design.With(DesignEffects.Measure(anchor, design, residuals, bandwidth));
            Effects scores = SmoothedMode.Scores(design, residuals, bandwidth.Loss);
            var response = WorkingResponse.Known(design.Model, coefficients, scores, bandwidth.Variance);
            fit = fit is null
                ? First(design, response, warm, control)
                : Reml.Fit(fit.PointIn(design.Model, bandwidth.Variance), response, Reml.ReportedTolerance);
            if (fit.Penalty.Active.Length == 0)
                return new(coefficients, fit, bandwidth, new StepOutcome(Name, 0, StopReason.NotNeeded));
            double settled = Math.Max(
                Math.Pow(control.SettledErrors, 2) * bandwidth.Variance * Math.Max(fit.Point.Edf, 1),
                Math.Pow(1e-4 * anchor.Unit, 2) * rows.TotalWeight);
            (Effects next, bool found) =
                SmoothedMode.Minimise(
                    design, fit.Point.Factor, bandwidth.Loss, residuals, (coefficients, scores), settled);
            double move = design.Model.Gram.MeanSquare(next.Plus(-1, coefficients)) * rows.TotalWeight;
            coefficients = next;

            // A move that is small beside the band would give the next round the same working response.
            double negligible = Math.Pow(control.SettledBandwidth * bandwidth.Width, 2) * rows.TotalWeight;
            bool isLast =
                round == control.DepartureRounds || fit.Point.Edf > MostFittedShare * share * rows.TotalWeight;
            if (isLast || move < Math.Max(negligible, round > 1 ? 4 * settled : 0))
                return new(coefficients, fit, bandwidth,
                    new StepOutcome(Name, round, found && fit.Converged ? StopReason.Settled : StopReason.Stalled));
        }
    }

    private static RemlFit First(
        QuantileDesign design, WorkingResponse response, Matrix?[]? warm, FitControl control)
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
        RemlFit all = WithOwnEffects(design, curves, control);
        return all.GainOver(none) > control.DepartureThreshold ? all : none;
    }

    // Beside effects of its own, the stretch of the left-out effects would give away each row's error, so it goes.
    private static RemlFit WithOwnEffects(QuantileDesign design, RemlFit curves, FitControl control)
    {
        int parameters = design.Model.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
        if (parameters == 0)
            return curves;
        double threshold = control.OwnEffectsThreshold * Math.Sqrt(parameters);
        var unstretched = VariancePoint.Of(
            design.Model, (term, _) => term == design.EffectTerm ? null : curves.Penalty.Covariances[term]);
        RemlFit own = Selection.WithRandomEffects(RemlFit.At(unstretched, curves.Response), threshold);
        return curves.Deviance - own.Deviance > threshold ? own : curves;
    }

    // With the expected Hessian, which REML has factorised.
    private sealed record Derivative(WorkingQuantile Quantile, Departure Departure) : IDerivative
    {
        private QuantileDesign Design => Quantile.Design;

        public Adjoint Backward(Gradient gradient)
        {
            if (!Departure.IsKept)
                return default;
            Problem problem = Quantile.Anchor.Problem;
            Effects adjoint = Departure.Working.Point.Factor.Solve(Design.Columns.Restrict(gradient.Quantile));
            Effects collapsed = Design.Columns.Collapse(adjoint);
            gradient.Errors = gradient.Errors.Plus(1, collapsed);
            gradient.Quantile = gradient.Quantile.Plus(-1, Design.Plain.Gram.Times(collapsed));
            gradient.Location = gradient.Location
                .Plus(Departure.Stretch(Quantile, true), problem.RandomPart(gradient.Quantile))
                .Plus(Departure.Stretch(Quantile, false), problem.CurvePart(gradient.Quantile));
            return new(gradient.Trimmed(adjoint));
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            if (!Departure.IsKept)
                return;
            using RowVector scores = SmoothedMode.Slopes(Design, Quantile.Residuals, Departure.Bandwidth.Loss);
            sums.AddDerived(Design.Rows, Design.Columns.Extras, scores, Adjoint.ColumnsOf(adjoints));
        }

        public Matrix BiasLoadings(Adjoint[] adjoints) =>
            Adjoint.BiasLoadings(Departure.Working, Adjoint.ColumnsOf(adjoints), Design.Rows.Layout.DenseWidth);
    }
}
