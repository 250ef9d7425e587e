using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Shape;
using Aqmm.Kernels.Shards;
using Aqmm.Models;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>Turns the errors' shape into its saved form.</summary>
internal static class ShapeSummary
{
    private static readonly double NormalTails =
        Distributions.NormalQuantile(0.975) / Distributions.NormalQuantile(0.75);

    /// <param name="design">The shape's columns.</param>
    /// <param name="shape">Its fit.</param>
    /// <param name="describes">Whether to list its terms, which takes some passes over the rows.</param>
    public static ShapeState Of(ScaleDesign design, ShapeModel shape, bool describes)
    {
        ModelDesign model = design.Problem.Design;
        (Effects skew, Effects tail) =
            (design.Dense.Unmap(shape.SkewCoefficients), design.Dense.Unmap(shape.Tail.Coefficients));

        // The map to the user's units includes the response's scale, which a shape does not have.
        double[] Slopes(Effects own) => model.ToUser.Times(own.Times(1 / model.ResponseScale).Shared);
        return new(
            skew.Shared[design.ConstantColumn], Slopes(
                skew), tail.Shared[design.ConstantColumn], Slopes(tail), shape.Centring,
            describes ? [.. Terms(design, shape, ofSkew: true), .. Terms(design, shape, ofSkew: false)] : []);
    }

    private static IEnumerable<ShapeTermState> Terms(ScaleDesign design, ShapeModel shape, bool ofSkew)
    {
        (RowSet rows, ShapeRegression regression) = (design.Problem.Rows, ofSkew ? shape.Skew : shape.Tail);
        double Measure(double predictor)
        {
            var own =
                ErrorShape.Of(ofSkew ? predictor : -shape.Overlap * predictor, ofSkew ? 0 : predictor, shape.Centring);
            double Q(double tau) => own.Apply(shape.Mixture.Quantile(tau));
            return ofSkew
                ? (Q(0.9) + Q(0.1) - (2 * Q(0.5))) / (Q(0.9) - Q(0.1))
                : (Q(0.975) - Q(0.025)) / (Q(0.75) - Q(0.25)) / NormalTails;
        }

        foreach (IGrouping<string, int> named in regression.Fit.Penalty.Active.GroupBy(term => design.Names[term]))
        {
            Effects part = regression.Coefficients.Of(named.Select(term => design.Terms[term]));
            using RowVector values = design.Dense.Subtract(part.Times(-1), null, new());
            double mean = rows.Moments(values, values).Sum / rows.TotalWeight;
            (double low, double high) =
                (Measure(rows.Quantile(values, 0) - mean), Measure(rows.Quantile(values, 1) - mean));
            yield return new(
                ofSkew ? ShapeTerm.Skewness : ShapeTerm.TailWeight, named.Key, named.Sum(regression.Fit.Point.EdfOf),
                Math.Min(low, high), Math.Max(low, high));
        }
    }
}
