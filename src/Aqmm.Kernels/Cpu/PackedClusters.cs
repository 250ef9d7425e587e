namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The clusters of positive weight, side by side. A little bootstrap leaves most of each batch's lanes idle, so its
/// blocks, and the vectors that are made from them, are stored like this.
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
        ClusterArray packed = Unwritten(all.Width);
        for (int place = 0; place < Kept.Length; place++)
            Copy(all, Kept[place], packed, place);
        return packed;
    }

    public ClusterArray Unwritten(int width) => ClusterArray.Unwritten(Kept.Length, width).WithClearEnd();

    /// <summary>The other clusters get zeros.</summary>
    public ClusterArray Unpack(ClusterArray packed)
    {
        var all = new ClusterArray(Places.Length, packed.Width);
        for (int place = 0; place < Kept.Length; place++)
            Copy(packed, place, all, Kept[place]);
        return all;
    }

    private static void Copy(ClusterArray from, int source, ClusterArray to, int target)
    {
        ReadOnlySpan<double> values = from.Values[from.Offset(source)..];
        Span<double> places = to.Values[to.Offset(target)..];
        for (int at = 0; at < from.Width * ClusterArray.Lanes; at += ClusterArray.Lanes)
            places[at] = values[at];
    }
}

/// <summary>A vector that is zero but in some packed clusters. It is unpacked only when that is needed.</summary>
internal sealed class PackedVector(PackedClusters owner, ClusterArray array)
{
    private ClusterArray? _whole;

    public PackedClusters Owner => owner;

    public ClusterArray Array => array;

    public ClusterArray Whole => _whole ??= owner.Unpack(array);
}
