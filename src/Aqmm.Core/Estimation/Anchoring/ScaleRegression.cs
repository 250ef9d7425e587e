using Aqmm.Design;
using Aqmm.Estimation.LocationScale;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// Regresses the location's effects and curves on the scale's, where those are the better known. In counts that start
/// at zero, the location is a small multiple of sigma. Fitted apart, it is shrunk or noisy, and a low quantile, which
/// is the small difference of the two, is mostly noise.
/// </summary>
/// <param name="Before">The model as it came, which is what is saved and what replicates start from.</param>
/// <param name="Model">The same with the new location.</param>
/// <param name="Curves">The part of its curves that is a multiple of sigma's, if any.</param>
internal sealed record ScaleRegression(LocationScaleFit Before, LocationScaleFit Model, CurveRegression? Curves)
    : IStage<Linearisation>
{
    public StepOutcome Outcome => Model.ScaleSlope == 0
        ? new(Name, 0, StopReason.NotNeeded)
        : new(Name, 1, Model.Location.Converged ? StopReason.Settled : StopReason.Stalled);

    private static string Name => "regression on the scale";

    public static ScaleRegression Fit(LocationScaleFit model, ScaleProjection scale, FitControl control)
    {
        (Problem problem, Effects sigma) = (model.Scale.Design.Problem, scale.Coefficients);
        double share = model.Scale is { HasOwnEffects: true, Fit: { } logs }
            ? Selection.Share(logs.RandomEdf(), model.Location.RandomEdf())
            : 0;
        if (share == 0 || control.Omits(Correction.ScaleRegression))
            return new(model, model, null);
        (Effects effects, Effects curves) = (problem.RandomPart(sigma), problem.CurvePart(sigma));
        (RemlFit fit, double slope, share) =
            Regress(
                model.Location, effects, share, control, Start(model.Location, model.Regressed, ofRandomEffects: true));
        if (slope == 0)
            return new(model, model, null);
        slope = share * TowardSharedSlope(slope, model, sigma, control);
        share = control.Omits(Correction.CurveRegression) ? 0 : share;
        (fit, double curveSlope, share) =
            Regress(fit, curves, share, control, Start(fit, model.Regressed, ofRandomEffects: false));
        curveSlope *= share;
        Effects coefficients = fit.Coefficients.Plus(slope, effects).Plus(curveSlope, curves);
        return new(
            model,
            model with { Location = fit with { Coefficients = coefficients }, ScaleSlope = slope },
            curveSlope == 0 ? null : CurveRegression.Of(fit, curves, curveSlope));
    }

    public IEnumerable<IDerivative> Differentiate(Linearisation at) =>
        at.Curves is { } curves ? [new Derivative(at, curves)] : [];

    // The regression can take variances down by many powers of ten, and REML needs a step for every two.
    private static VariancePoint Start(RemlFit fit, KnownVariances? earlier, bool ofRandomEffects) => earlier is null
        ? fit.Point
        : fit.Point.MovedTo((index, term) => term.IsRandomEffect == ofRandomEffects && term.Structure is not []
            ? earlier.Relative(index, fit.ResidualVariance)
            : fit.Penalty.Covariances[index]);

    // The slope on a shape, the share of it that is kept, and the fit of what that share leaves.
    private static (RemlFit Fit, double Slope, double Share) Regress(
        RemlFit apart, Effects shape, double mostShare, FitControl control, VariancePoint start)
    {
        (RowSet rows, WorkingResponse whole) = (apart.Model.Rows, apart.Response);
        Effects products = apart.Model.Gram.Times(shape, withClusters: true, out double square);
        double reach = rows.Dot(shape, whole.Scores);
        RemlFit Rest(VariancePoint point, double multiple)
        {
            double squares = whole.SumOfSquares + (multiple * ((multiple * square) - (2 * reach)));
            WorkingResponse rest =
                whole with { Scores = whole.Scores.Plus(-multiple, products), SumOfSquares = squares };
            return Reml.Fit(point, rest, Reml.ReportedTolerance);
        }

        (RemlFit fit, double slope) = (apart, 0);
        for (int round = 0; round == 0 || (round == 1 && fit.Iterations > 0); round++)
        {
            // Generalised least squares: what the terms leave of a response X b is X H^-1 P b.
            VariancePoint point = round == 0 ? start : fit.Point;
            Effects unfitted = point.Factor.Solve(point.Penalty.Times(shape));
            (double information, double score) = rows.Dots(unfitted, products, whole.Scores);
            if (!(information > 0))
                return (apart, 0, 0);
            slope = score / information;
            fit = Rest(point, slope);
        }

        rows.Shard.Regroup();
        double share = mostShare * Selection.Share(apart.Deviance - fit.Deviance, control.ScaleThreshold);
        return share == 0 ? (apart, 0, 0) : (share == 1 ? fit : Rest(fit.Point, share * slope), slope, share);
    }

    // A slope on effects that the same rows fitted undoes their shrinkage, and is too steep: 1.7 times on the cohort.
    // The shared terms have no such fault, so their slope is used where they vary sigma more than the clusters do,
    // unless it is too different to be the same slope.
    private static double TowardSharedSlope(double slope, LocationScaleFit fitted, Effects sigma, FitControl control)
    {
        (MixedModel model, Problem problem) = (fitted.Location.Model, fitted.Scale.Design.Problem);
        (RowSet rows, Gram gram) = (model.Rows, model.Gram.DensePart());
        Effects ones = fitted.Scale.Design.Dense.Extras[0].Shape, sums = gram.Times(ones);
        Effects effects = sigma.Of(problem.Terms.Where(term => term.IsRandomEffect));
        Effects shared = sigma.Plus(-1, effects) with { Clusters = null };
        shared = shared.Plus(-rows.Dot(shared, sums) / rows.Dot(ones, sums), ones);
        double variance = gram.MeanSquare(shared);
        double weight = Selection.Share(variance, model.Gram.MeanSquare(effects));
        if (weight == 0 || control.Omits(Correction.SharedSlope))
            return slope;
        double ratio = rows.Dot(fitted.Location.Coefficients, gram.Times(shared)) / rows.TotalWeight / variance / slope;
        (double least, double most) = control.SlopeRatios;
        weight *= Selection.Share(ratio, least) * Selection.Share(1 / ratio, 1 / most);
        return slope * (1 + (weight * (ratio - 1)));
    }

    // The location keeps a change in sigma's curves as far as its penalty stops its own from making up for it. The
    // slope's equation is one of the location's, so its influences are added there.
    private sealed record Derivative(Linearisation Fit, CurveRegression Curves) : IDerivative
    {
        public Adjoint Backward(Gradient gradient)
        {
            Problem problem = Fit.Anchor.Problem;
            double slope =
                gradient.CurveSlope = problem.Rows.Dot(Curves.Unfitted, gradient.Location) / Curves.Information;
            Effects own = problem.CurvePart(Fit.SolveLocation(gradient.Location, slope, gradient.NeedsClusters));
            gradient.Scale =
                gradient.Scale.Plus(Curves.Slope, Fit.Location.Penalty.Times(own.Plus(-slope, Curves.Shape)));
            return default;
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
        }
    }
}

/// <summary>The part of the location's curves that is a multiple of sigma's: one more fixed column.</summary>
/// <param name="Slope">The multiple.</param>
/// <param name="Shape">Sigma's curves.</param>
/// <param name="Unfitted">What the location's own terms would leave of that shape.</param>
/// <param name="Information">That of the slope.</param>
internal sealed record CurveRegression(double Slope, Effects Shape, Effects Unfitted, double Information)
{
    public static CurveRegression Of(RemlFit fit, Effects shape, double slope)
    {
        Effects unfitted = fit.Point.Factor.Solve(fit.Penalty.Times(shape));
        return new(slope, shape, unfitted, fit.Model.Rows.Dot(unfitted, fit.Model.Gram.Times(shape)));
    }
}
