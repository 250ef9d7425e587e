using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>Weighted means of columns. Null weights are ones.</summary>
internal static class Norms
{
    public static double MeanProduct(ReadOnlySpan<double> left, ReadOnlySpan<double> right, double[]? weights)
    {
        if (weights is null)
            return Simd.Dot(left, right) / left.Length;
        double sum = 0, total = 0;
        for (int i = 0; i < left.Length; i++)
            (sum, total) = (sum + (weights[i] * left[i] * right[i]), total + weights[i]);
        return sum / total;
    }

    /// <summary>Infinite for values too large to square, and zero for values too small.</summary>
    public static double RootMeanSquare(ReadOnlySpan<double> values, double[]? weights) => Math.Sqrt(MeanProduct(values, values, weights));

    /// <summary>The standard deviation, unless a few values make it dwarf the range of the others.</summary>
    public static double Scale(ReadOnlySpan<double> values, double[]? weights)
    {
        var sample = new double[Math.Min(values.Length, 500)];
        for (int i = 0; i < sample.Length; i++)
            sample[i] = values[(int)((long)i * values.Length / sample.Length)];
        Array.Sort(sample);
        double deviation = StandardDeviation(values, weights), range = sample[^(1 + (sample.Length / 10))] - sample[sample.Length / 10];
        return range > 1e-100 && deviation < 1e100 ? Math.Min(deviation, 100 * range) : deviation;
    }

    public static double StandardDeviation(ReadOnlySpan<double> values, double[]? weights)
    {
        double sum = 0, squares = 0, total = 0, origin = values[0];
        for (int i = 0; i < values.Length; i++)
        {
            double weight = weights is null ? 1 : weights[i], value = values[i] - origin;
            (sum, squares, total) = (sum + (weight * value), squares + (weight * value * value), total + weight);
        }

        return Math.Sqrt(Math.Max(squares - (sum * sum / total), 0) / total);
    }
}
