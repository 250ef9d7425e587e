using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Models;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>Turns the anchored estimator's location-scale model into its saved form.</summary>
internal static class LocationScaleSummary
{
    /// <param name="problem">The data.</param>
    /// <param name="fitted">Its location-scale model.</param>
    /// <param name="describes">Whether to list the scale's terms, which takes some passes over the rows.</param>
    public static LocationScaleState Summarise(Problem problem, LocationScaleFit fitted, bool describes)
    {
        (ModelDesign design, ScaleModel spread, UserUnits units) =
            (problem.Design, fitted.Scale, new UserUnits(problem));
        Effects location = fitted.Location.Coefficients;
        location = fitted.Outliers.Effects is { } outlying ? location.Plus(1, outlying) : location;

        // The maps to the user's units include the response's scale, which a logarithm does not have.
        double scale = design.ResponseScale;
        Effects slopes = spread.SlopesBeside(fitted.Location).Times(1 / scale);
        return new LocationScaleState
        {
            Law = (fitted.Shape?.Mixture ?? fitted.Mixture).WithOutliers(),
            Shape = fitted.Shape is { } shape ? ShapeSummary.Of(spread.Design, shape, describes) : null,
            Coefficients = design.ToUser.Times(location.Shared),
            RandomEffects = units.RandomEffects(location, fitted.Location.Covariance),
            SpreadIntercept = spread.Intercept + Math.Log(scale),
            SpreadCoefficients = design.ToUser.Times(slopes.Shared),
            SpreadSlope = spread.EffectSlope / scale,
            SpreadEffects = spread.HasOwnEffects
                ? units.RandomEffects(slopes, term => 1 / (scale * scale) * spread.Fit!.Covariance(term))
                : null,
            SpreadTerms = describes && spread.Fit is { } fit
                ? Terms(problem.Rows, spread, fit, fitted.Location.Coefficients)
                : [],
        };
    }

    private static SpreadTermState[] Terms(RowSet rows, ScaleModel spread, RemlFit fit, Effects location)
    {
        ScaleDesign design = spread.Design;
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
