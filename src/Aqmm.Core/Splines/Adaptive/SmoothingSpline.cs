using System.Runtime.CompilerServices;

namespace Aqmm.Splines.Adaptive;

/// <summary>
/// The evidence for a cubic smoothing spline through a <see cref="BinnedCurve"/>. Such a spline is the mean of an
/// integrated Brownian motion, so a Kalman filter gives its restricted likelihood in one sweep (Wecker and Ansley,
/// 1983).
/// </summary>
internal static class SmoothingSpline
{
    // The variances of the motion that are tried, on a log scale: from a straight line to over a hundred degrees of
    // freedom.
    private const int Steps = 34;
    private const double Step = 0.75;

    /// <summary>
    /// The log-likelihood with the smoothness integrated out, up to a constant that is the same for every warp, and the
    /// posterior mean of the degrees of freedom.
    /// </summary>
    public static (double LogLik, double Edf) Evidence(BinnedCurve curve, Warp warp)
    {
        double[] places = Array.ConvertAll(curve.Places, x => (warp.Apply(x) - warp.Low) / (warp.High - warp.Low));
        (double information, double first, double second) = (0, 0, 0);
        for (int i = 0; i < places.Length; i++)
        {
            double weight = 1 / curve.Variances[i];
            (information, first) = (information + weight, first + (weight * places[i]));
            second += weight * places[i] * places[i];
        }

        double[] logDeterminants = new double[Steps], logLiks = new double[Steps];
        for (int step = 0; step < Steps; step++)
        {
            (logDeterminants[step], double misfit) = Filter(places, curve, Math.Exp(step * Step) / information);
            logLiks[step] = -(logDeterminants[step] + misfit) / 2;
        }

        // The penalised degrees of freedom are the log determinant's derivative in the log of the variance.
        double EdfAt(int step)
        {
            (int below, int above) = (Math.Max(step - 1, 0), Math.Min(step + 1, Steps - 1));
            return 2 + ((logDeterminants[above] - logDeterminants[below]) / (Step * (above - below)));
        }

        // The slope's flat prior is for each standard deviation of the places, so that warps can be compared.
        double variance = (second / information) - Math.Pow(first / information, 2);
        (double logTotal, double[] shares) = Normalise(logLiks);
        return (
            logTotal - Math.Log(places[1] - places[0]) + (Math.Log(variance) / 2),
            shares.Select((share, step) => share * EdfAt(step)).Sum());
    }

    /// <summary>The log of the sum of some likelihoods, and each one's share of it.</summary>
    public static (double LogTotal, double[] Shares) Normalise(double[] logLiks)
    {
        double most = logLiks.Max(), total = logLiks.Sum(own => Math.Exp(own - most));
        return (most + Math.Log(total), Array.ConvertAll(logLiks, own => Math.Exp(own - most) / total));
    }

    // The first two observations settle the level and the slope, which have no prior.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (double LogDeterminant, double Misfit) Filter(double[] places, BinnedCurve curve, double variance)
    {
        (double[] values, double[] noises) = (curve.Values, curve.Variances);
        double gap = places[1] - places[0], level = values[1], slope = (values[1] - values[0]) / gap;
        double ofLevel = noises[1], both = noises[1] / gap;
        double ofSlope = ((noises[0] + noises[1]) / (gap * gap)) + (variance * gap / 3);
        double logDeterminant = 0, product = 1, misfit = 0;
        for (int i = 2; i < places.Length; i++)
        {
            gap = places[i] - places[i - 1];
            ofLevel += gap * ((2 * both) + (gap * (ofSlope + (variance * gap * (1.0 / 3)))));
            both += gap * (ofSlope + (variance * gap / 2));
            ofSlope += variance * gap;
            level += gap * slope;
            double miss = values[i] - level, precision = 1 / (ofLevel + noises[i]), kept = noises[i] * precision;
            (level, slope) = (level + (ofLevel * precision * miss), slope + (both * precision * miss));
            (ofLevel, both, ofSlope) = (ofLevel * kept, both * kept, ofSlope - (both * both * precision));
            (misfit, product) = (misfit + (miss * miss * precision), product * kept);
            if (product < 1e-200)
                (logDeterminant, product) = (logDeterminant - Math.Log(product), 1);
        }

        return (logDeterminant - Math.Log(product), misfit);
    }
}
