namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The clusters of positive weight, side by side. A little bootstrap leaves most of each batch's lanes idle, so its
/// blocks are stored like this. Vectors pass between problems and hold all clusters, but they are quick to copy.
/// </summary>
/// <param name="Kept">The clusters.</param>
/// <param name="Places">Each cluster's place among them, or -1.</param>
/// <param name="Sweeps">Works on arrays that have those alone.</param>
internal sealed record PackedClusters(int[] Kept, int[] Places, ClusterSweeps Sweeps)
{
    /// <summary>Null where most clusters have weight, or sparse columns refer to them by their numbers.</summary>
    public static PackedClusters? Of(RowDesign design, Workers workers, double[]? weights)
    {
        if (weights is null || design.SparseWidth > 0 || design.EffectWidth == 0)
            return null;
        List<int> kept = [];
        var places = new int[weights.Length];
        for (int cluster = 0; cluster < weights.Length; cluster++)
        {
            places[cluster] = weights[cluster] > 0 ? kept.Count : -1;
            if (weights[cluster] > 0)
                kept.Add(cluster);
        }

        if (kept.Count == 0 || 2 * kept.Count > weights.Length)
            return null;
        return new([.. kept], places, ClusterSweeps.Of(design, workers, Array.FindAll(weights, weight => weight > 0)));
    }

    public ClusterArray Pack(ClusterArray all)
    {
        ClusterArray packed = Zeros(all.Width);
        for (int place = 0; place < Kept.Length; place++)
            Copy(all, Kept[place], packed, place);
        return packed;
    }

    public ClusterArray Zeros(int width) => new(Kept.Length, width);

    /// <summary>The other clusters get zeros.</summary>
    public void Unpack(ClusterArray packed, ClusterArray all)
    {
        Array.Clear(all.Values);
        for (int place = 0; place < Kept.Length; place++)
            Copy(packed, place, all, Kept[place]);
    }

    private static void Copy(ClusterArray from, int source, ClusterArray to, int target)
    {
        ReadOnlySpan<double> values = from.Values.AsSpan(from.Offset(source));
        Span<double> places = to.Values.AsSpan(to.Offset(target));
        for (int at = 0; at < from.Width * ClusterArray.Lanes; at += ClusterArray.Lanes)
            places[at] = values[at];
    }
}
