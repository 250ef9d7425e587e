using System.Runtime.CompilerServices;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Shape;

/// <summary>
/// Lets the errors' skewness and tail weight depend on the covariates. Each round removes the rows' shapes from the
/// cavities' residuals, refits the mixture to what is left, and takes a scoring step in both predictors.
/// </summary>
/// <param name="Rows">
/// Null where the rows all have one shape. The later stages then do as they would without this one.
/// </param>
/// <param name="Outcome">For the log.</param>
internal sealed record ShapeFit(ShapedRows? Rows, StepOutcome Outcome) : IStage<Linearisation>
{
    private const string Name = "shape";

    // After the first few, the terms and their variances are final, so that the rest can converge.
    private const int SelectionRounds = 4, MostRounds = 20;

    // A row's step is cut off at so many standard deviations, so that one row cannot make a term.
    private const double LongestStep = 6;

    // A shape can squeeze tied rows into a spike, whose likelihood has no bound. So it fades out where about this share
    // of the rows have one value.
    private const double TiedShare = 0.08;

    // The likelihood hardly minds a tail that is far too long, but the check loss does. A fit that raises it by this
    // factor, or that does not settle, starts again with half the strength, and below the least it is given up.
    private const double MostLoss = 1.03, LeastStrength = 0.2;

    /// <param name="model">The location and the scale.</param>
    /// <param name="errors">Its residuals, and the mixture of them all.</param>
    /// <param name="unit">A typical sigma.</param>
    /// <param name="control">The constants.</param>
    /// <param name="warm">A fit whose terms, variances, strength and mixture are kept.</param>
    public static ShapeFit Fit(
        LocationScaleFit model, RestoredErrors errors, double unit, FitControl control, LocationScaleFit? warm)
    {
        var none = new ShapeFit(null, new(Name, 0, StopReason.NotNeeded));
        double strength = warm?.Shape?.Strength ?? 1 - Selection.Share(model.Ties.Largest, TiedShare);
        if (control.Omits(Correction.Shape) || model.Interpolates || warm is { Shape: null } || strength == 0
            || model.Scale.Design.Terms[..^1].All(term => term.IsRandomEffect))
            return none;
        var rows = new ShapedRows(model, errors.Cavity);
        var rounds = new Rounds(model, errors, rows, control, warm?.Shape);
        ShapeModel? shape;
        while (!rounds.TryFit(strength, out shape) && strength / 2 > LeastStrength)
            strength /= 2;
        if (shape is not { IsZero: false })
        {
            rows.Dispose();
            return none;
        }

        rows.Finish(shape, errors.Likelihood.Tally, unit);
        return new(rows, new(Name, rounds.Count, StopReason.Settled));
    }

    public IEnumerable<IDerivative> Differentiate(Linearisation at) =>
        Rows is null ? [] : [ShapeDerivative.Of(at.Anchor, Rows)];

    public void Dispose() => Rows?.Dispose();

    private sealed class Rounds(
        LocationScaleFit model, RestoredErrors errors, ShapedRows rows, FitControl control, ShapeModel? warm)
    {
        private readonly ShapeCentring _centring = new(errors.Mixture, errors.Likelihood.Tally);
        private double[]? _pooledLosses;

        public int Count { get; private set; }

        private ScaleDesign Design => model.Scale.Design;

        private ResidualTally Layers => errors.Likelihood.Tally;

        /// <summary>False, with no shape, if the fit went astray.</summary>
        public bool TryFit(double strength, out ShapeModel? result)
        {
            (ShapeModel? shape, result) = (warm, null);
            ErrorMixture mixture = warm?.Mixture ?? errors.Mixture;
            double[] centred = warm?.Centring ?? _centring.Solve(mixture, 0, 0);
            (double length, double move) = (1, double.PositiveInfinity);
            for (int round = 1; ; round++, Count++)
            {
                double[] sums = rows.Score(shape, mixture, centred, Layers);
                double overlap = shape?.Overlap ?? sums[1] / sums[0];
                double ofTail = sums[2] - (2 * overlap * sums[1]) + (overlap * overlap * sums[0]);
                if (!(sums[0] > 1e-9 && ofTail > 1e-9))
                    return false;
                Design.Problem.Rows.Map(new Steps(overlap, 1 / sums[0], 1 / ofTail), rows.Steps, rows.Steps);
                if (shape is not null && warm is null)
                {
                    mixture = model.Likelihood(rows.Tally(), control).Maximise(mixture).Mixture;
                    if (!(RelativeLoss(mixture, centred) < MostLoss) || round > MostRounds)
                        return false;
                }

                if (move < 1 || round > MostRounds)
                {
                    result = shape! with { Mixture = mixture, Centring = centred };
                    return true;
                }

                // Correlated errors make the scores of a shape no more correlated than those of the scale.
                double serial = model.Sites.Serial?.SquareEffect ?? 1;
                double inflation = serial * LocationScaleFit.Inflation(Layers);
                var plan = new ShapePlan(control, round <= SelectionRounds && warm is null, length, strength, serial);
                var next = new ShapeModel(
                    ShapeRegression.Step(Design, shape?.Skew, rows.Steps[0], inflation / sums[0], plan),
                    ShapeRegression.Step(Design, shape?.Tail, rows.Steps[1], inflation / ofTail, plan),
                    overlap, strength, mixture, centred);
                double moved = Math.Max(Move(shape?.Skew, next.Skew), Move(shape?.Tail, next.Tail));
                (length, move, shape) = (moved > move ? 0.7 * length : length, moved, next);
                if (shape.IsZero)
                    return true;
                if (warm is null)
                    centred =
                        _centring.Solve(mixture, Deviation(shape.SkewCoefficients), Deviation(shape.Tail.Coefficients));
            }
        }

        private double RelativeLoss(ErrorMixture mixture, double[] centred)
        {
            _pooledLosses ??= rows.Losses(errors.Mixture, null, _centring.Noise);
            return rows.Losses(mixture, centred, _centring.Noise).Zip(_pooledLosses, (own, pooled) => own / pooled)
                .Average();
        }

        // Below one, a step has changed nothing that matters.
        private double Move(ShapeRegression? last, ShapeRegression next)
        {
            Effects change = last is null ? next.Coefficients : next.Coefficients.Plus(-1, last.Coefficients);
            double tolerance = Math.Pow(control.SettledRows, 2)
                + (Math.Pow(control.SettledErrors, 2) * next.Fit.Point.Edf / Design.Problem.TotalWeight);
            return Design.Dense.Gram.MeanSquare(change) / next.Fit.ResidualVariance / tolerance;
        }

        // Roughly that of the squeezed predictor.
        private double Deviation(Effects coefficients)
        {
            double square = Math.Max(Design.Dense.Gram.MeanSquare(coefficients), 0);
            return Math.Sqrt(square / (1 + square));
        }
    }

    // Turns the two predictors' scores into the two regressions' scores over their information.
    private readonly record struct Steps(double Overlap, double SkewVariance, double TailVariance) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T skew = row.Input(0), tail = row.Input(1) - (skew * Overlap);
            T skewLimit = T.Sqrt(SkewVariance) * LongestStep, tailLimit = T.Sqrt(TailVariance) * LongestStep;
            row.Output(0, Real.Clamp(skew * SkewVariance, 0 - skewLimit, skewLimit));
            row.Output(1, Real.Clamp(tail * TailVariance, 0 - tailLimit, tailLimit));
        }
    }
}
