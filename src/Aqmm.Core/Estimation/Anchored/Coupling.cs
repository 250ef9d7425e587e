using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Lets the clusters' locations lean on their spreads, where the spreads are the better known. In counts that start at
/// zero, a cluster's location is a small multiple of its sigma. Fitted apart, it is mostly shrunk away, and a low
/// quantile, which is the small difference of the two, is mostly noise.
/// </summary>
internal static class Coupling
{
    // Where the slope leaves less than this share of the location's effects, there is taken to be one set of effects.
    private const double MostLeft = 0.1;

    public static bool MayHelp(Centre centre) =>
        centre.Spread is { HasOwnEffects: true, Fit: { } spread } && RandomEdf(centre.Location) < RandomEdf(spread);

    /// <param name="centre">The centre.</param>
    /// <param name="sigma">The coefficients of a multiple of sigma.</param>
    /// <param name="price">The fall in deviance that the slope on its random effects must earn.</param>
    public static Centre Apply(Centre centre, Effects sigma, double price)
    {
        (RemlFit apart, MixedModel model) = (centre.Location, centre.Location.Model);
        (RowSet rows, WorkingResponse whole) = (model.Rows, apart.Response);
        VarianceTerm[] random = Array.FindAll(model.Terms, term => term.IsRandomEffect);
        Effects spreads = sigma.Of(random), products = model.Gram.Times(spreads);
        (RemlFit fit, double slope) = (apart, 0);
        for (int round = 0; round < 2; round++)
        {
            // Generalised least squares: for a response X b, the penalty times its fit is X' V^-1 X b.
            Effects pull = fit.Penalty.Times(spreads);
            slope += rows.Dot(pull, fit.Coefficients) / rows.Dot(pull, fit.Point.Factor.Solve(products));
            double change = slope * rows.Dot(spreads, products.Times(slope).Plus(-2, whole.Scores));
            WorkingResponse rest =
                whole with { Scores = whole.Scores.Plus(-slope, products), SumOfSquares = whole.SumOfSquares + change };
            fit = Reml.Fit(fit.Point, rest, Math.Max(0.3, 1e-3 * fit.Point.Edf));
        }

        if (!(apart.Deviance - fit.Deviance > price))
            return centre;
        if (RandomEdf(fit) < MostLeft * RandomEdf(apart) + 1 && SharedSlope(centre, sigma) is { } shared
            && shared / slope is > 0.5 and < 1.5)
        {
            slope = shared;
        }

        return centre with
        {
            Location = fit with { Coefficients = fit.Coefficients.Plus(slope, spreads) },
            CouplingSlope = slope,
        };
    }

    // A slope on effects that the same rows fitted undoes their shrinkage, and is too steep. The shared terms have no
    // such fault, so their slope is used where they vary sigma more than the clusters do.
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
