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

    /// <summary>
    /// What divides a departure's bandwidth. A smoothed loss draws the median towards the mean, which matters as far as
    /// the skew varies. Where a density jumps at the median, this halves the bias, and adds nothing to the variance.
    /// </summary>
    public double Narrowing(double tau) => 1 + (10 * Distributions.DensityAtQuantile(tau)
        * Math.Sqrt(Math.Clamp(Skew.Fit.Model.Gram.MeanSquare(SkewCoefficients), 0, 1)));

    public double EdfOf(int term) => Math.Max(Skew.Fit.Point.EdfOf(term), Tail.Fit.Point.EdfOf(term));
}
