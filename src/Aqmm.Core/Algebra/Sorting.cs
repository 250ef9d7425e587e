using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>
/// Sorts numbers by dealing them into buckets. That is several times quicker than the framework's sort, whose code for
/// doubles is also compiled only as the program runs, and at first badly.
/// </summary>
internal static class Sorting
{
    private const int MaxBuckets = 2_048, SmallBucket = 24, MaxDepth = 5;

    /// <summary>Sorts the keys, and any items with them. NaN comes first.</summary>
    public static void Sort(Span<double> keys, Span<int> items = default) => Sort(keys, items, 0);

    /// <summary>The distinct values, ascending.</summary>
    public static ReadOnlySpan<double> Distinct(ReadOnlySpan<double> values)
    {
        double[] sorted = values.ToArray();
        Sort(sorted);
        int count = 0;
        foreach (double value in sorted)
        {
            if (count == 0 || value != sorted[count - 1])
                sorted[count++] = value;
        }

        return sorted.AsSpan(0, count);
    }

    /// <summary>How many of some ascending numbers are at most this one.</summary>
    public static int CountUpTo(ReadOnlySpan<double> ascending, double value)
    {
        int count = 0;
        for (int left = ascending.Length; left > 0; left /= 2)
            count += ascending[count + ((left - 1) / 2)] <= value ? (left + 1) / 2 : 0;
        return count;
    }

    private static void Sort(Span<double> keys, Span<int> items, int depth)
    {
        (double low, double high) = keys.Length < 2 ? (0, 0) : Simd.Extremes(keys);
        double scale = (Math.Min(MaxBuckets, 2 * keys.Length) - 1) / (high - low);
        if (Simd.HasNaN(keys) || (low < high && (depth == MaxDepth || !double.IsNormal(scale))))
        {
            if (items.IsEmpty)
                keys.Sort();
            else
                keys.Sort(items);
        }
        else if (low < high)
        {
            if (keys.Length > SmallBucket)
                Deal(keys, items, low, scale, depth);
            Insert(keys, items);
        }
    }

    // Leaves each key in its bucket, and the large buckets sorted.
    private static void Deal(Span<double> keys, Span<int> items, double low, double scale, int depth)
    {
        Span<int> ends = stackalloc int[Math.Min(MaxBuckets, 2 * keys.Length) + 1];
        foreach (double key in keys)
            ends[Simd.Truncate((key - low) * scale) + 1]++;
        for (int bucket = 1; bucket < ends.Length; bucket++)
            ends[bucket] += ends[bucket - 1];
        (double[] oldKeys, int[] oldItems) = (keys.ToArray(), items.ToArray());
        for (int from = 0; from < oldKeys.Length; from++)
        {
            int to = ends[Simd.Truncate((oldKeys[from] - low) * scale)]++;
            keys[to] = oldKeys[from];
            if (oldItems.Length > 0)
                items[to] = oldItems[from];
        }

        for (int bucket = 0, start = 0; bucket < ends.Length - 1; start = ends[bucket++])
        {
            if (ends[bucket] - start > SmallBucket)
                Sort(keys[start..ends[bucket]], items.IsEmpty ? default : items[start..ends[bucket]], depth + 1);
        }
    }

    private static void Insert(Span<double> keys, Span<int> items)
    {
        for (int i = 1; i < keys.Length; i++)
        {
            for (int j = i; j > 0 && keys[j] < keys[j - 1]; j--)
            {
                (keys[j], keys[j - 1]) = (keys[j - 1], keys[j]);
                if (!items.IsEmpty)
                    (items[j], items[j - 1]) = (items[j - 1], items[j]);
            }
        }
    }
}
