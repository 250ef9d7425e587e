using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Solver;

namespace Aqmm.Estimation.Shape;

/// <summary>How the errors' <see cref="ErrorShape"/> depends on the covariates. It holds no rows.</summary>
/// <param name="Skew">The regression for skewness.</param>
/// <param name="Tail">That for the tails' weight.</param>
/// <param name="Overlap">
/// In a skewed mixture, heavier tails are largely more skew. So the skew's predictor is its regression less this
/// multiple of the tail's, which makes the two regressions' scores uncorrelated.
/// </param>
/// <param name="Strength">The share of each regression's coefficients that was kept.</param>
/// <param name="Mixture">Of the errors, once their shapes are removed.</param>
/// <param name="Centring">See <see cref="ErrorShape.Centring"/>.</param>
internal sealed record ShapeModel(
    ShapeRegression Skew, ShapeRegression Tail, double Overlap, double Strength, ErrorMixture Mixture,
    double[] Centring)
{
    public bool IsZero => Skew.IsZero && Tail.IsZero;

    /// <summary>The coefficients of the skew's predictor, in the <see cref="ScaleDesign.Dense"/> columns.</summary>
    public Effects SkewCoefficients => Skew.Coefficients.Plus(-Overlap, Tail.Coefficients);

    public double EdfOf(int term) => Math.Max(Skew.Fit.Point.EdfOf(term), Tail.Fit.Point.EdfOf(term));
}
