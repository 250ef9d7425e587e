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
