using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// Sorts finite numbers by dealing them into buckets, which for a million is several times quicker than comparing.
/// </summary>
internal static class DistinctValues
{
    private const int FewValues = 4_096;
    private const int MaxBuckets = 2_048;
    private const int SmallBucket = 24;
    private const int MaxDepth = 5;

    /// <summary>The distinct values, ascending.</summary>
    public static ReadOnlySpan<double> Find(ReadOnlySpan<double> values)
    {
        double[] sorted = values.ToArray();
        if (values.Length <= FewValues)
            Array.Sort(sorted);
        else
            Deal(values, sorted, 0);
        int count = 0;
        foreach (double value in sorted)
        {
            if (count == 0 || value != sorted[count - 1])
                sorted[count++] = value;
        }

        return sorted.AsSpan(0, count);
    }

    // Sorts target, which starts as a copy of source.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Deal(ReadOnlySpan<double> source, Span<double> target, int depth)
    {
        double low = source[0], high = low;
        foreach (double value in source)
            (low, high) = (double.MinNative(low, value), double.MaxNative(high, value));
        if (low == high)
            return;
        int buckets = Math.Min(MaxBuckets, 2 * source.Length);
        double scale = (buckets - 1) / (high - low);
        if (depth == MaxDepth || !double.IsNormal(scale))
        {
            target.Sort();
            return;
        }

        Span<int> ends = stackalloc int[buckets + 1];
        foreach (double value in source)
            ends[Simd.Truncate((value - low) * scale) + 1]++;
        int largest = 0;
        for (int i = 1; i <= buckets; i++)
        {
            largest = Math.Max(largest, ends[i]);
            ends[i] += ends[i - 1];
        }

        foreach (double value in source)
            target[ends[Simd.Truncate((value - low) * scale)]++] = value;
        if (largest > SmallBucket)
        {
            double[] scratch = GC.AllocateUninitializedArray<double>(largest);
            for (int i = 0, start = 0; i < buckets; start = ends[i++])
            {
                Span<double> bucket = target[start..ends[i]];
                if (bucket.Length <= SmallBucket)
                    continue;
                bucket.CopyTo(scratch);
                Deal(scratch.AsSpan(0, bucket.Length), bucket, depth + 1);
            }
        }

        for (int i = 1; i < target.Length; i++)
        {
            for (int j = i; j > 0 && target[j] < target[j - 1]; j--)
                (target[j], target[j - 1]) = (target[j - 1], target[j]);
        }
    }
}
