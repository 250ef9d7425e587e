using Aqmm.Estimation.Families;

namespace Aqmm.Prediction;

/// <summary>
/// The moments of a <see cref="ScoreMap"/>, or their means over the scores that a censored row may have.
/// </summary>
internal static class CensoredMoments
{
    private const int Points = 120, Width = ScoreMap.Orders + 1;
    private const double Spacing = 0.05;

    /// <summary>
    /// For each point b, the mean of each moment and then of the score itself, over the scores below b.
    /// </summary>
    private static double[] Means => field ??= Tabulate();

    /// <summary>Writes the moments and their derivatives in t, and returns the score or its mean.</summary>
    public static double At(double t, Censoring censoring, Span<double> values, Span<double> slopes)
    {
        if (censoring == Censoring.None)
        {
            ScoreMap.Moments(t, values, slopes);
            return t;
        }

        // An even order's moment is odd, so one table serves both sides.
        double side = censoring == Censoring.AtMost ? 1 : -1;
        double place = Math.Clamp((side * t / Spacing) + Points, 0, 2 * Points);
        int at = Math.Min((int)place, (2 * Points) - 1);
        ReadOnlySpan<double> ends = Means.AsSpan(at * Width, 2 * Width);
        for (int order = 0; order < values.Length; order++)
        {
            double sign = order % 2 == 0 ? side : 1, rise = ends[Width + order] - ends[order];
            values[order] = sign * (ends[order] + ((place - at) * rise));
            slopes[order] = sign * side * rise / Spacing;
        }

        return side * double.Lerp(ends[Width - 1], ends[^1], place - at);
    }

    private static double[] Tabulate()
    {
        double[] means = new double[((2 * Points) + 1) * Width], sums = new double[Width], moments = new double[Width];
        double mass = 0;
        for (int point = -2 * Points; point <= Points; point++)
        {
            double t = moments[^1] = (point - 0.5) * Spacing, density = Math.Exp(-t * t / 2);
            ScoreMap.Moments(t, moments.AsSpan(0, ScoreMap.Orders));
            Kernels.Simd.AddScaled(sums, density, moments);
            mass += density;
            if (point >= -Points)
                Kernels.Simd.AddScaled(means.AsSpan((point + Points) * Width, Width), 1 / mass, sums);
        }

        return means;
    }
}
