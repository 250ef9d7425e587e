namespace Aqmm.Estimation.Families;

/// <summary>
/// How one row's errors differ in shape from the mixture. With e0 from the mixture and v = exp(Tail) asinh(e0), an
/// error is a + exp(b) sinh(u), where u = sqrt(1 + Skew^2) v + Skew (sqrt(1 + v^2) - 1). That is the sinh-arcsinh
/// transformation of Jones and Pewsey (2009), with a skew that lengthens one tail as it shortens the other, much as a
/// Box-Cox power does. The default is the identity.
/// </summary>
/// <param name="Skew">Positive for a longer upper tail.</param>
/// <param name="Tail">Positive for heavier tails.</param>
/// <param name="Centring">
/// a and then b, each as the coefficients of Skew, Tail, their squares and their product. They keep the location and
/// the scale where they were fitted.
/// </param>
internal readonly record struct ErrorShape(double Skew, double Tail, double[]? Centring)
{
    public const int CentringLength = 10;

    /// <summary>This turns normal errors into about a lognormal's whose log has a standard deviation of one.</summary>
    public const double MostSkew = 1.5;

    /// <summary>From the two linear predictors, which are squeezed into the range of sensible shapes.</summary>
    public static ErrorShape Of(double skew, double tail, double[] centring) =>
        new(skew / double.Hypot(1, skew / MostSkew), tail / double.Hypot(1, tail), centring);

    /// <summary>
    /// A value of the mixture plus normal noise of this variance, as one of the row's errors plus that.
    /// </summary>
    public double Apply(double value, double noise = 0)
    {
        if (Centring is null)
            return value;
        (double skew, double tail, double width) = Through(noise);
        double v = Math.Exp(tail) * Math.Asinh(value / width);
        double u = Math.Clamp((Root(skew) * v) + (skew * (Root(v) - 1)), -300, 300);
        return width * (Quadratic(0, skew, tail) + (Math.Exp(Quadratic(5, skew, tail)) * Math.Sinh(u)));
    }

    /// <summary>The inverse of <see cref="Apply"/>.</summary>
    public double Remove(double value, double noise = 0)
    {
        if (Centring is null)
            return value;
        (double skew, double tail, double width) = Through(noise);
        double w =
            skew + Math.Asinh(((value / width) - Quadratic(0, skew, tail)) * Math.Exp(-Quadratic(5, skew, tail)));
        return width * Math.Sinh(Math.Clamp(Math.Exp(-tail) * ((Root(skew) * w) - (skew * Root(w))), -30, 30));
    }

    /// <summary><see cref="ErrorMixture.Scores"/> for a row of this shape.</summary>
    public RowScores Scores(ErrorMixture mixture, double value, double noise, Censoring censoring)
    {
        double plain = Remove(value, noise);
        RowScores own = mixture.Scores(plain, noise, censoring);
        if (Centring is null)
            return own;
        double step = 1e-3 * double.Hypot(Math.Sqrt(1 + noise), value);
        (double above, double below) = (Remove(value + step, noise), Remove(value - step, noise));
        double slope = Math.Max((above - below) / (2 * step), 1e-100);
        double curvature = (above - (2 * plain) + below) / (step * step);
        bool isDensity = censoring == Censoring.None;
        double location = (own.Location * slope) - (isDensity ? own.Ordinary * curvature / slope : 0);
        return new(
            own.Likelihood * (isDensity ? slope : 1), own.Ordinary, location,
            (own.Curvature * slope * slope) + (own.Location * curvature),
            own.Scale + (((location * value) - (own.Location * plain)) / (1 + noise)));
    }

    private static double Root(double value) => Math.Sqrt(1 + (value * value));

    // Noise dilutes the shape as it does the third and the fourth cumulant.
    private (double Skew, double Tail, double Width) Through(double noise)
    {
        double width = Math.Sqrt(1 + noise);
        return (Skew / (width * (1 + noise)), Tail / ((1 + noise) * (1 + noise)), width);
    }

    private double Quadratic(int first, double skew, double tail) =>
        (skew * (Centring![first] + (skew * Centring[first + 2]) + (tail * Centring[first + 4])))
        + (tail * (Centring[first + 1] + (tail * Centring[first + 3])));
}
