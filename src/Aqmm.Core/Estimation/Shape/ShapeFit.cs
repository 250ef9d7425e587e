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
    private const int SelectionRounds = 4, MostRounds = 40;

    // A row's step is cut off at so many standard deviations, so that one row cannot make a term.
    private const double LongestStep = 6;

    /// <param name="model">The location and the scale.</param>
    /// <param name="errors">Its residuals, and the mixture of them all.</param>
    /// <param name="unit">A typical sigma.</param>
    /// <param name="control">The constants.</param>
    /// <param name="warm">A fit whose terms, variances and mixture are kept.</param>
    public static ShapeFit Fit(
        LocationScaleFit model, RestoredErrors errors, double unit, FitControl control, LocationScaleFit? warm)
    {
        ScaleDesign design = model.Scale.Design;
        var none = new ShapeFit(null, new(Name, 0, StopReason.NotNeeded));
        if (control.Omits(Correction.Shape) || model.Interpolates
            || warm is { Shape: null } || design.Terms[..^1].All(term => term.IsRandomEffect))
            return none;
        var rows = new ShapedRows(model, errors.Cavity);
        var centring = new ShapeCentring(errors.Mixture, errors.Likelihood.Tally);
        ShapeModel? shape = warm?.Shape;
        (ErrorMixture mixture, double[] centred) =
            (shape?.Mixture ?? errors.Mixture, shape?.Centring ?? centring.Solve(errors.Mixture, 0, 0));
        (double length, double move, int round) = (1, double.PositiveInfinity, 0);
        while (true)
        {
            double[] sums = rows.Score(shape, mixture, centred, errors.Likelihood.Tally);
            double overlap = shape?.Overlap ?? sums[1] / sums[0];
            double ofTail = sums[2] - (2 * overlap * sums[1]) + (overlap * overlap * sums[0]);
            if (!(sums[0] > 1e-9 && ofTail > 1e-9))
            {
                shape = null;
                break;
            }

            design.Problem.Rows.Map(new Steps(overlap, 1 / sums[0], 1 / ofTail), rows.Steps, rows.Steps);
            if (shape is not null && warm is null)
                mixture = model.Likelihood(rows.Tally(), control).Maximise(mixture).Mixture;
            if (move < 1 || round == MostRounds)
                break;

            // Correlated errors make the scores of a shape no more correlated than those of the scale.
            double serial = model.Sites.Serial?.SquareEffect ?? 1;
            double inflation = serial * LocationScaleFit.Inflation(errors.Likelihood.Tally);
            var plan = new ShapePlan(control, ++round <= SelectionRounds && warm is null, length, serial);
            var next = new ShapeModel(
                ShapeRegression.Step(design, shape?.Skew, rows.Steps[0], inflation / sums[0], plan),
                ShapeRegression.Step(design, shape?.Tail, rows.Steps[1], inflation / ofTail, plan),
                overlap, mixture, centred);
            double moved =
                Math.Max(Move(design, shape?.Skew, next.Skew, control), Move(design, shape?.Tail, next.Tail, control));
            (length, move, shape) = (moved > move ? 0.7 * length : length, moved, next);
            if (shape.IsZero)
                break;
            if (warm is null)
                centred = centring.Solve(
                    mixture, Deviation(design, shape.SkewCoefficients), Deviation(design, shape.Tail.Coefficients));
        }

        if (shape is not { IsZero: false })
        {
            rows.Dispose();
            return none;
        }

        rows.Finish(shape with { Mixture = mixture, Centring = centred }, errors.Likelihood.Tally, unit);
        return new(rows, StepOutcome.Of(Name, round, move < 1, MostRounds));
    }

    public IEnumerable<IDerivative> Differentiate(Linearisation at) =>
        Rows is null ? [] : [ShapeDerivative.Of(at.Anchor, Rows)];

    public void Dispose() => Rows?.Dispose();

    // Below one, a step has changed nothing that matters.
    private static double Move(ScaleDesign design, ShapeRegression? last, ShapeRegression next, FitControl control) =>
        design.Dense.Gram.MeanSquare(last is null ? next.Coefficients : next.Coefficients.Plus(-1, last.Coefficients))
        / next.Fit.ResidualVariance
        / (Math.Pow(control.SettledRows, 2) + (
            Math.Pow(control.SettledErrors, 2) * next.Fit.Point.Edf / design.Problem.TotalWeight));

    // Roughly that of the squeezed predictor.
    private static double Deviation(ScaleDesign design, Effects coefficients)
    {
        double square = Math.Max(design.Dense.Gram.MeanSquare(coefficients), 0);
        return Math.Sqrt(square / (1 + square));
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
