using System.Numerics;
using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Estimation;

/// <summary>
/// The standard normal tail in each lane of a vector, to eleven digits, for mixtures of many components.
/// </summary>
internal static class NormalTails
{
    /// <summary>From so many deviations on, the tail is under 1e-50, and is taken as zero.</summary>
    public const double Reach = 15;

    // Mills' ratio is a short Chebyshev series in Pole / (Pole + z), which runs from Least to 1.
    private const int Terms = 16;
    private const double Pole = 4, Least = Pole / (Pole + Reach);

    private static readonly double[] Series = Interpolate();

    /// <summary>The probability beyond z on its own side, and exp(-z^2 / 2).</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static (Vector<double> Tail, Vector<double> Height) At(Vector<double> z)
    {
        Vector<double> pole = new(Pole), reach = new(Reach), size = Simd.Min(Vector.Abs(z), reach);
        Vector<double> twice = ((pole / (pole + size)) - new Vector<double>((1 + Least) / 2)) * (4 / (1 - Least));
        Vector<double> next = default, last = default, root = Simd.Exp(-0.125 * size * size);
        double[] series = Series;
        for (int term = series.Length - 1; term > 0; term--)
            (next, last) = (Simd.MultiplyAdd(twice, next, new Vector<double>(series[term]) - last), next);
        Vector<double> height = Vector.LessThan<double>(size, reach) & (root * root * (root * root));
        return (height * ((0.5 * twice * next) + new Vector<double>(series[0] / 2) - last), height);
    }

    private static double[] Interpolate()
    {
        var series = new double[Terms];
        for (int node = 0; node < Terms; node++)
        {
            double angle = Math.PI * (node + 0.5) / Terms;
            double z = (2 * Pole / (1 + Least + ((1 - Least) * Math.Cos(angle)))) - Pole;
            for (int term = 0; term < Terms; term++)
                series[term] +=
                    2.0 / Terms * Distributions.NormalCdf(-z) * Math.Exp(z * z / 2) * Math.Cos(term * angle);
        }

        return series;
    }
}
