using Aqmm.Communication;
using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>Weighted means of columns, over the rows of all the communicator's ranks. Null weights are ones.</summary>
internal static class Norms
{
    private const int SampleRows = 500;

    public static double MeanProduct(
        ReadOnlySpan<double> left, ReadOnlySpan<double> right, double[]? weights, Communicator comm)
    {
        (double sum, double total) = weights is null ? (Simd.Dot(left, right), left.Length) : (0, 0);
        for (int i = 0; weights is not null && i < left.Length; i++)
            (sum, total) = (sum + (weights[i] * left[i] * right[i]), total + weights[i]);
        return Mean(sum, total, comm);
    }

    /// <summary>From this rank's sum and total weight.</summary>
    public static double Mean(double sum, double total, Communicator comm)
    {
        double[] sums = comm.Sum(sum, total);
        return sums[0] / sums[1];
    }

    /// <summary>Infinite for values too large to square, and zero for values too small.</summary>
    public static double RootMeanSquare(ReadOnlySpan<double> values, double[]? weights, Communicator comm) =>
        Math.Sqrt(MeanProduct(values, values, weights, comm));

    /// <summary>The standard deviation, unless a few values make it dwarf the range of the others.</summary>
    public static double Scale(ReadOnlySpan<double> values, double[]? weights, Communicator? comm = null)
    {
        comm ??= Communicator.Alone;
        (long before, long count) = comm.Place(values.Length);
        var sample = new double[Math.Min(count, SampleRows)];
        for (int i = 0; i < sample.Length; i++)
        {
            long row = (i * count / sample.Length) - before;
            sample[i] = row >= 0 && row < values.Length ? values[(int)row] : 0;
        }

        double deviation = StandardDeviation(values, weights, comm.Sum(sample)[0], comm);
        Sorting.Sort(sample);
        double range = sample[^(1 + (sample.Length / 10))] - sample[sample.Length / 10];
        return range > 1e-100 && deviation < 1e100 ? Math.Min(deviation, 100 * range) : deviation;
    }

    private static double StandardDeviation(ReadOnlySpan<double> values, double[]? weights, double origin, Communicator comm)
    {
        double sum = 0, squares = 0, total = 0;
        for (int i = 0; i < values.Length; i++)
        {
            double weight = weights is null ? 1 : weights[i], value = values[i] - origin;
            (sum, squares, total) = (sum + (weight * value), squares + (weight * value * value), total + weight);
        }

        double[] all = comm.Sum(sum, squares, total);
        return Math.Sqrt(Math.Max(all[1] - (all[0] * all[0] / all[2]), 0) / all[2]);
    }
}
