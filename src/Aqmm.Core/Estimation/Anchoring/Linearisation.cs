using Aqmm.Estimation.Families;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>What the shared stages' derivatives need of the finished fit.</summary>
/// <param name="Anchor">That fit.</param>
/// <param name="Tables">The final mixture's scores.</param>
/// <param name="Location">The location's fit, with the derivative of its equations in place of its weights.</param>
/// <param name="Curves">The regression of its curves on the scale's, under that fit.</param>
internal sealed record Linearisation(Anchor Anchor, ScoreTables Tables, RemlFit Location, CurveRegression? Curves)
{
    public static Linearisation Of(Anchor anchor)
    {
        var tables =
            anchor.Model.Tables(anchor.Errors.Mixture, anchor.Errors.Likelihood.Tally, anchor.Control);
        RemlFit location = Lightened(anchor.Model.Location, tables.Overweight);
        CurveRegression? curves = anchor.Regression.Curves;
        return new(
            anchor, tables, location, curves is null ? null : CurveRegression.Of(location, curves.Shape, curves.Slope));
    }

    /// <summary>The location's adjoint, where the curves' slope on the scale's is one more fixed column.</summary>
    public Effects SolveLocation(Effects gradient, double curveSlope, bool withClusters)
    {
        Effects solved = Location.Point.Factor.Solve(gradient, withClusters);
        return Curves?.Unfitted is not { } unfitted ? solved
            : solved.Plus(curveSlope, withClusters ? unfitted : unfitted with { Clusters = null });
    }

    // Dividing every weight is multiplying the residual variance. Within a hundredth, no new factor is worth making.
    private static RemlFit Lightened(RemlFit fit, double divisor) => divisor < 1.01 ? fit : fit with
    {
        Point = fit.PointIn(fit.Model, divisor * fit.ResidualVariance),
        ResidualVariance = divisor * fit.ResidualVariance,
    };
}
