using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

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

    // With spare ones to fill the last vector.
    private static readonly double[] Variances =
        [.. Enumerable.Range(0, Steps + Vector256<double>.Count).Select(step => Math.Exp(step * Step))];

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
        for (int start = 0; start < Steps; start += Vector256<double>.Count)
        {
            var (determinants, misfits) = Filter(places, curve, Vector256.Create(Variances, start) / information);
            for (int lane = 0; lane < Math.Min(Vector256<double>.Count, Steps - start); lane++)
            {
                logDeterminants[start + lane] = determinants[lane];
                logLiks[start + lane] = -(determinants[lane] + misfits[lane]) / 2;
            }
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

    // The first two observations settle the level and the slope, which have no prior. Each lane has its own variance.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (Vector256<double> LogDeterminant, Vector256<double> Misfit) Filter(
        double[] places, BinnedCurve curve, Vector256<double> variance)
    {
        (double[] values, double[] noises) = (curve.Values, curve.Variances);
        double gap = places[1] - places[0];
        Vector256<double> one = Vector256<double>.One, logDeterminant = default, product = one, misfit = default;
        Vector256<double> level = one * values[1], slope = one * ((values[1] - values[0]) / gap);
        Vector256<double> ofLevel = one * noises[1], both = one * (noises[1] / gap);
        Vector256<double> ofSlope = (one * ((noises[0] + noises[1]) / (gap * gap))) + (variance * gap / 3);
        for (int i = 2; i < places.Length; i++)
        {
            gap = places[i] - places[i - 1];
            ofLevel += gap * ((2 * both) + (gap * (ofSlope + (variance * gap * (1.0 / 3)))));
            both += gap * (ofSlope + (variance * gap * 0.5));
            ofSlope += variance * gap;
            level += gap * slope;
            Vector256<double> noise = Vector256.Create(noises[i]), miss = Vector256.Create(values[i]) - level;
            Vector256<double> precision = one / (ofLevel + noise), kept = noise * precision;
            (level, slope) = (level + (ofLevel * precision * miss), slope + (both * precision * miss));
            (ofLevel, both, ofSlope) = (ofLevel * kept, both * kept, ofSlope - (both * both * precision));
            (misfit, product) = (misfit + (miss * miss * precision), product * kept);
            if (Vector256.LessThanAny(product, Vector256.Create(1e-200)))
                (logDeterminant, product) = (logDeterminant - Log(product), one);
        }

        return (logDeterminant - Log(product), misfit);
    }

    private static Vector256<double> Log(Vector256<double> values) =>
        Vector256.Create(Math.Log(values[0]), Math.Log(values[1]), Math.Log(values[2]), Math.Log(values[3]));
}
