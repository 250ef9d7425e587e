namespace Aqmm.Kernels;

internal readonly record struct WeightedValue(double Value, double Weight)
{
    /// <summary>
    /// The least value at which the cumulative weight reaches <paramref name="weight"/>, or the greatest value if none
    /// does. This is quickselect, and it reorders the items.
    /// </summary>
    public static double Select(Span<WeightedValue> items, double weight)
    {
        while (true)
        {
            double pivot = Pivot(items);
            (int less, double lessWeight) = MoveToFront(items, pivot);
            if (less > 0)
            {
                items = weight <= lessWeight ? items[..less] : items[less..];
                weight -= weight <= lessWeight ? 0 : lessWeight;
                continue;
            }

            // The pivot is the least, so only setting its equals aside makes progress.
            (int equal, double equalWeight) = MoveToFront(items, Math.BitIncrement(pivot));
            weight -= equalWeight;
            if (weight <= 0 || equal == items.Length || equal == 0)
                return pivot;
            items = items[equal..];
        }
    }

    /// <summary>The same at two ascending weights, which share their first divisions.</summary>
    public static (double Low, double High) Select(Span<WeightedValue> items, double low, double high)
    {
        while (MoveToFront(items, Pivot(items)) is ( > 0 and int less, double lessWeight))
        {
            if (low <= lessWeight && high > lessWeight)
                return (Select(items[..less], low), Select(items[less..], high - lessWeight));
            items = high <= lessWeight ? items[..less] : items[less..];
            (low, high) = high <= lessWeight ? (low, high) : (low - lessWeight, high - lessWeight);
        }

        return (Select(items, low), Select(items, high));
    }

    private static double Pivot(ReadOnlySpan<WeightedValue> items)
    {
        double a = items[0].Value, b = items[items.Length / 2].Value, c = items[^1].Value;
        return Math.Max(Math.Min(a, b), Math.Min(Math.Max(a, b), c));
    }

    // Swaps on every item, since a branch on random data is mispredicted half the time.
    private static (int Count, double Weight) MoveToFront(Span<WeightedValue> items, double lessThan)
    {
        int count = 0;
        for (int at = 0; at < items.Length; at++)
        {
            WeightedValue item = items[at];
            items[at] = items[count];
            items[count] = item;
            count += item.Value < lessThan ? 1 : 0;
        }

        double weight = 0;
        foreach (WeightedValue item in items[..count])
            weight += item.Weight;
        return (count, weight);
    }
}
