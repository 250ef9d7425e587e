using Aqmm.Estimation;

namespace Aqmm;

/// <summary>
/// Cole's summary of a distribution, by which a value y has the z-score ((y / M)^L - 1) / (L S), or log(y / M) / S
/// where L is zero. All are NaN where the 3rd centile is not positive.
/// </summary>
public sealed class Lms
{
    private const int Steps = 12;
    private const double MostPower = 10;

    private Lms(double power, double median, double variation, double miss) =>
        (L, M, S, Miss) = (power, median, variation, miss);

    /// <summary>The power that makes the distribution nearest to normal, from -10 to 10.</summary>
    public double L { get; }

    /// <summary>The median.</summary>
    public double M { get; }

    /// <summary>The coefficient of variation.</summary>
    public double S { get; }

    /// <summary>The largest gap between that z-score and the model's, from the 3rd centile to the 97th.</summary>
    public double Miss { get; }

    /// <summary>The z-scores at which the model is read. They are evenly spaced, with zero in the middle.</summary>
    internal static double[] Scores => field ??= [.. Enumerable.Range(-Steps, (2 * Steps) + 1)
        .Select(step => step * Distributions.NormalQuantile(0.97) / Steps)];

    /// <summary>The least squares in z, given the quantiles at the <see cref="Scores"/>.</summary>
    internal static Lms Of(double[] quantiles)
    {
        if (!(quantiles[0] > 0 && quantiles[^1] > quantiles[0]))
            return new(double.NaN, double.NaN, double.NaN, double.NaN);
        double[] logs = Array.ConvertAll(quantiles, quantile => Math.Log(quantile / quantiles[Steps]));
        (double Variation, double[] Gaps) At(double power)
        {
            double[] values = Array.ConvertAll(
                logs, log => Math.Abs(power * log) < 1e-8 ? log : (Math.Exp(power * log) - 1) / power);
            double variation = Kernels.Simd.Dot(values, values) / Kernels.Simd.Dot(values, Scores);
            return (variation, [.. values.Zip(Scores, (value, z) => (value / variation) - z)]);
        }

        // Golden sections. The skewness of the transformed quantiles rises with the power, so there is one minimum.
        double Loss(double power) => At(power).Gaps.Sum(gap => gap * gap);
        (double low, double high, double share) = (-MostPower, MostPower, (3 - Math.Sqrt(5)) / 2);
        while (high - low > 1e-6)
        {
            (double left, double right) = (double.Lerp(low, high, share), double.Lerp(high, low, share));
            (low, high) = Loss(left) < Loss(right) ? (low, right) : (left, high);
        }

        (double spread, double[] gaps) = At(low);
        return new(low, quantiles[Steps], spread, gaps.Max(Math.Abs));
    }
}
