namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The rows of a cluster that agree in every column of the design. Products with the design add up their weights first,
/// and then visit each cell once.
/// </summary>
/// <param name="ClusterStarts">The first cell of each cluster.</param>
/// <param name="Starts">The first position of each cell, or null where each row is a cell.</param>
/// <param name="Order">The row at each position.</param>
internal sealed record Cells(int[] ClusterStarts, int[]? Starts, int[]? Order)
{
    public int Count => ClusterStarts[^1];

    public static Cells Of(RowDesign design)
    {
        var rows = new Cells(design.ClusterStarts, null, null);
        double kinds = design.IndexedBlocks.Aggregate(1.0, (product, block) => product * block.DistinctRows);
        bool isIndexed = design is { RowWidth: 0, SparseSlots: [] } and not { EffectWidth: > 0, EffectBlock: null };
        if (!isIndexed || kinds > int.MaxValue)
            return rows;
        var keys = new long[design.Rows];
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            (long distinct, int[] index) = (block.DistinctRows, block.Index);
            for (int row = 0; row < keys.Length; row++)
                keys[row] = (keys[row] * distinct) + index[row];
        }

        List<int> starts = [];
        int[] clusterStarts = new int[design.Clusters + 1], order = new int[keys.Length];
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            int first = design.ClusterStarts[cluster], end = design.ClusterStarts[cluster + 1];
            for (int row = first; row < end; row++)
                keys[row] = (keys[row] << 32) | (uint)row;
            Array.Sort(keys, first, end - first);
            for (int at = first; at < end; at++)
            {
                order[at] = (int)keys[at];
                if (at == first || keys[at] >> 32 != keys[at - 1] >> 32 || at - starts[^1] == Segments.PieceLength)
                    starts.Add(at);
            }

            clusterStarts[cluster + 1] = starts.Count;
        }

        return starts.Count > design.Rows / 2 ? rows : new Cells(clusterStarts, [.. starts, design.Rows], order);
    }
}
