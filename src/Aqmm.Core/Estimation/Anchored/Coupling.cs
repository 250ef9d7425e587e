using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Lets the location's effects and curves lean on the spread's, where those are the better known. In counts that start
/// at zero, the location is a small multiple of sigma. Fitted apart, it is shrunk or noisy, and a low quantile, which
/// is the small difference of the two, is mostly noise.
/// </summary>
internal static class Coupling
{
    public static bool MayHelp(Centre centre) =>
        centre.Spread is { HasOwnEffects: true, Fit: { } spread } && RandomEdf(centre.Location) < RandomEdf(spread);

    /// <param name="centre">The centre.</param>
    /// <param name="sigma">The coefficients of a multiple of sigma.</param>
    /// <param name="price">The fall in deviance that each slope must earn.</param>
    public static Centre Apply(Centre centre, Effects sigma, double price)
    {
        VarianceTerm[] terms = centre.Location.Model.Terms;
        Effects effects = sigma.Of(terms.Where(term => term.IsRandomEffect));
        Effects curves = sigma.Of(terms.Where(term => !term.IsRandomEffect));
        (RemlFit fit, double slope) =
            Lean(centre.Location, effects, price, Start(centre.Location, centre.Leaned, ofRandomEffects: true));
        if (slope == 0)
            return centre;
        slope = SharedSlope(centre, sigma) is { } shared && shared / slope is > 0.3 and < 1.5 ? shared : slope;
        (fit, double curveSlope) = Lean(fit, curves, price, Start(fit, centre.Leaned, ofRandomEffects: false));
        return centre with
        {
            Location = fit with { Coefficients = fit.Coefficients.Plus(slope, effects).Plus(curveSlope, curves) },
            CouplingSlope = slope,
            LeaningCurves = curveSlope == 0 ? null : LeaningCurves.Of(fit, curves, curveSlope),
        };
    }

    // Leaning can take variances down by many powers of ten, and REML needs a step for every two.
    private static VariancePoint Start(RemlFit fit, KnownVariances? earlier, bool ofRandomEffects) => earlier is null
        ? fit.Point
        : fit.Point.MovedTo((index, term) => term.IsRandomEffect == ofRandomEffects && term.Structure is not []
            ? earlier.Relative(index, fit.ResidualVariance)
            : fit.Penalty.Covariances[index]);

    // The slope on a shape, and the fit of what that leaves. The slope is zero if it does not earn the price.
    private static (RemlFit Fit, double Slope) Lean(RemlFit apart, Effects shape, double price, VariancePoint start)
    {
        (RowSet rows, WorkingResponse whole) = (apart.Model.Rows, apart.Response);
        Effects products = apart.Model.Gram.Times(shape, withClusters: true, out double square);
        double reach = rows.Dot(shape, whole.Scores);
        (RemlFit fit, double slope) = (apart, 0);
        for (int round = 0; round == 0 || (round == 1 && fit.Iterations > 0); round++)
        {
            // Generalised least squares: what the terms leave of a response X b is X H^-1 P b.
            VariancePoint point = round == 0 ? start : fit.Point;
            Effects unfitted = point.Factor.Solve(point.Penalty.Times(shape));
            (double information, double score) = rows.Dots(unfitted, products, whole.Scores);
            if (!(information > 0))
                return (apart, 0);
            slope = score / information;
            double change = slope * ((slope * square) - (2 * reach));
            WorkingResponse rest =
                whole with { Scores = whole.Scores.Plus(-slope, products), SumOfSquares = whole.SumOfSquares + change };
            fit = Reml.Fit(point, rest, Reml.ReportedTolerance);
        }

        rows.Shard.Regroup();
        return apart.Deviance - fit.Deviance > price ? (fit, slope) : (apart, 0);
    }

    // A slope on effects that the same rows fitted undoes their shrinkage, and is too steep: 1.7 times on the cohort.
    // The shared terms have no such fault, so their slope is used where they vary sigma more than the clusters do,
    // unless it is too different to be the same slope.
    private static double? SharedSlope(Centre centre, Effects sigma)
    {
        (MixedModel model, Problem problem) = (centre.Location.Model, centre.Spread.Design.Problem);
        (RowSet rows, Gram gram) = (model.Rows, model.Gram.DensePart());
        Effects ones = centre.Spread.Design.Dense.Extras[0].Shape, sums = gram.Times(ones);
        Effects effects = sigma.Of(problem.Terms.Where(term => term.IsRandomEffect));
        Effects shared = sigma.Plus(-1, effects) with { Clusters = null };
        shared = shared.Plus(-rows.Dot(shared, sums) / rows.Dot(ones, sums), ones);
        double variance = gram.MeanSquare(shared);
        return variance > model.Gram.MeanSquare(effects)
            ? rows.Dot(centre.Location.Coefficients, gram.Times(shared)) / rows.TotalWeight / variance
            : null;
    }

    private static double RandomEdf(RemlFit fit) =>
        fit.Penalty.Active.Where(term => fit.Model.Terms[term].IsRandomEffect).Sum(fit.Point.EdfOf);
}

/// <summary>The part of the location's curves that is a multiple of sigma's: one more fixed column.</summary>
/// <param name="Slope">The multiple.</param>
/// <param name="Shape">Sigma's curves.</param>
/// <param name="Unfitted">What the location's own terms would leave of that shape.</param>
/// <param name="Information">That of the slope.</param>
internal sealed record LeaningCurves(double Slope, Effects Shape, Effects Unfitted, double Information)
{
    public static LeaningCurves Of(RemlFit fit, Effects shape, double slope)
    {
        Effects unfitted = fit.Point.Factor.Solve(fit.Penalty.Times(shape));
        return new(slope, shape, unfitted, fit.Model.Rows.Dot(unfitted, fit.Model.Gram.Times(shape)));
    }
}
