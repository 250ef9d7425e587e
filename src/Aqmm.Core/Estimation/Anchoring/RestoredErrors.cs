using System.Runtime.CompilerServices;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// Fitted residuals are too narrow and the cavities' are too wide. So each of the latter is replaced by the mixture's
/// quantile at the rank that it has under mixture plus noise, which has the width and the shape of a true error.
/// </summary>
/// <param name="Values">The restored errors, times the unit.</param>
/// <param name="Cavity">What the other rows finally say of each.</param>
/// <param name="Likelihood">The tally of those residuals.</param>
/// <param name="Mixture">Fitted to it.</param>
/// <param name="Outcome">Of that fit.</param>
internal sealed record RestoredErrors(
    RowVector Values, Cavity Cavity, MixtureLikelihood Likelihood, ErrorMixture Mixture, StepOutcome Outcome)
    : IStage<Linearisation>
{
    private const string Name = "restored errors";

    public static RestoredErrors Fit(Problem problem, LocationScaleFit model, ScaleProjection scale, FitControl control)
    {
        (RowSet rows, RowVector inverseScale) = (problem.Rows, model.Sites.InverseScale);
        var cavity = Cavity.Of(model, control.NegligibleLeverage);
        MixtureLikelihood likelihood = model.Likelihood(cavity.Tally(rows, inverseScale), control);
        MixtureFit? fit = model.Interpolates ? null : likelihood.Maximise(model.Mixture);
        ErrorMixture mixture = fit?.Mixture ?? model.Mixture;
        RowVector values = model.IsOrdinary || model.Interpolates
            ? rows.Residuals(model.Response, model.Location.Coefficients)
            : control.Omits(Correction.Restoration)
            ? rows.Product(cavity.Residuals, inverseScale, scale.Unit)
            : cavity.Look(
                rows, inverseScale, ScoreTables.Restoration(mixture, likelihood.Tally), new(scale.Unit, 0, scale.Unit));
        return new(values, cavity, likelihood, mixture, fit is null
            ? new(Name, 0, StopReason.NotNeeded)
            : StepOutcome.Of(Name, fit.Steps, fit.Converged, MixtureLikelihood.MostSteps));
    }

    // With little noise, restoring changes the errors too little for its own derivative to count.
    public IEnumerable<IDerivative> Differentiate(Linearisation at)
    {
        Anchor anchor = at.Anchor;
        if (anchor.Model.Location.Point.Edf <= anchor.Control.NegligibleLeverage * anchor.Problem.TotalWeight
            || anchor.Control.Omits(Correction.RestorationDerivative))
            return [];
        bool isShared = anchor is { Model.Bounds: null, Shaped: null };
        return [new Derivative(at, isShared ? NoiseProducts(anchor, anchor.Design) : null)];
    }

    public void Dispose()
    {
        Cavity.Dispose();
        Values.Dispose();
    }

    // X'AX, where A is the squared precision times the k of MixtureSensitivity.
    private static Gram NoiseProducts(Anchor anchor, QuantileDesign design)
    {
        using RowVector weights = design.Rows.Compute(
            default(NoiseWeight),
            [anchor.Errors.Cavity.Variances, anchor.Model.Sites.InverseScale, design.Precisions]);
        return design.Rows.Gram(weights);
    }

    // With bounds or shapes each quantile has a design of its own, and so products of its own.
    private sealed record Derivative(Linearisation Fit, Gram? Noise) : IDerivative
    {
        private Anchor Anchor => Fit.Anchor;

        private QuantileCurvature Quantile { get; init; } = null!;

        private MixtureSensitivity Sensitivity { get; init; } = null!;

        private bool OwnsNoise { get; init; } = true;

        public IDerivative At(QuantileCurvature quantile) => this with
        {
            Quantile = quantile,
            Noise = Noise ?? NoiseProducts(Anchor, quantile.Quantile.Design),
            OwnsNoise = Noise is null,
            Sensitivity = MixtureSensitivity.At(
                quantile.Quantile.Tau, Anchor.Errors.Mixture, Anchor.Errors.Likelihood, Fit.Tables.LocationInformation),
        };

        public Adjoint Backward(Gradient gradient)
        {
            Effects noise = Noise!.Times(gradient.Errors);
            double overall = Noise.Rows.Dot(noise, Quantile.Quantile.Scale);
            gradient.Location = gradient.Location.Plus(-Sensitivity.Location, noise);

            // Sigma says how much of each residual is noise. The noise grows with the scale of all rows together, so
            // only differences in scale change its share.
            double ofNoise = -Sensitivity.Scale * Anchor.Unit;
            gradient.Scale = gradient.Scale.Plus(ofNoise, noise);
            gradient.ScaleConstant -= ofNoise * overall / Anchor.Problem.TotalWeight;
            return new(null, -overall / Quantile.Density);
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            if (Sensitivity.Shape is not { } shape)
                return;
            RowSet rows = Anchor.Problem.Rows;
            using RowVector scores =
                Anchor.Errors.Cavity.Look(rows, Anchor.Model.Sites.InverseScale, shape, new(1, 0, 0));
            sums.Add(rows, scores, null, Adjoint.ScalarsOf(adjoints));
        }

        public void Dispose()
        {
            if (OwnsNoise)
                Noise?.Dispose();
        }
    }

    private readonly struct NoiseWeight : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T noise = row.Input(0), inverse = row.Input(1), precision = row.Input(2);
            row.Output(0, (T.Sqrt(1 + (noise * inverse * inverse)) - 1) * precision * precision);
        }
    }
}
