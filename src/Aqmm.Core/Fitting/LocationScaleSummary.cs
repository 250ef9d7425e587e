using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchored;
using Aqmm.Kernels.Shards;
using Aqmm.Models;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>Turns the anchored estimator's centre into its saved form.</summary>
internal static class LocationScaleSummary
{
    /// <param name="problem">The data.</param>
    /// <param name="centre">Its centre.</param>
    /// <param name="describes">Whether to list the spread's terms, which takes some passes over the rows.</param>
    public static LocationScaleState Of(Problem problem, Centre centre, bool describes)
    {
        (ModelDesign design, Spread spread, UserUnits units) = (problem.Design, centre.Spread, new UserUnits(problem));
        Effects location = centre.Location.Coefficients;
        location = centre.Outliers.Effects is { } outlying ? location.Plus(1, outlying) : location;

        // The maps to the user's units include the response's scale, which a logarithm does not have.
        double scale = design.ResponseScale;
        Effects slopes = spread.SlopesBeside(centre.Location).Times(1 / scale);
        return new LocationScaleState
        {
            Law = centre.Law,
            Coefficients = design.ToUser.Times(location.Shared),
            RandomEffects = units.RandomEffects(location, centre.Location.Covariance),
            SpreadIntercept = spread.Intercept + Math.Log(scale),
            SpreadCoefficients = design.ToUser.Times(slopes.Shared),
            SpreadSlope = spread.EffectSlope / scale,
            SpreadEffects = spread.HasOwnEffects
                ? units.RandomEffects(slopes, term => 1 / (scale * scale) * spread.Fit!.Covariance(term))
                : null,
            SpreadTerms = describes && spread.Fit is { } fit
                ? Terms(problem.Rows, spread, fit, centre.Location.Coefficients)
                : [],
        };
    }

    private static SpreadTermState[] Terms(RowSet rows, Spread spread, RemlFit fit, Effects location)
    {
        SpreadDesign design = spread.Design;
        IGrouping<string, int>[] named = [.. fit.Penalty.Active.GroupBy(term => design.Names[term])];
        var terms = new SpreadTermState[named.Length];
        rows.Shard.ForEach(terms.Length, index =>
        {
            Effects own = named[index].Contains(design.EffectTerm)
                ? location.Of(design.Terms.Where(term => term.IsRandomEffect)).Times(spread.EffectSlope)
                : spread.Columns.Unmap(spread.Coefficients.Of(named[index].Select(term => design.Terms[term])));
            using RowVector logs = rows.Residuals(null, own);
            terms[index] = new(named[index].Key, named[index].Sum(fit.Point.EdfOf), Math.Exp(rows.Range(logs)));
        });
        return [.. terms.Where(term => term.Ratio is > 1.001 and < double.PositiveInfinity)
            .OrderByDescending(term => term.Ratio)];
    }
}
