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
        if (design is not { RowWidth: 0, SparseSlots: [] } or { EffectWidth: > 0, EffectBlock: null })
            return rows;
        int[][] indexes = Array.ConvertAll(design.IndexedBlocks, block => block.Index);
        bool Differ(int row, int other)
        {
            foreach (int[] index in indexes)
            {
                if (index[row] != index[other])
                    return true;
            }

            return false;
        }

        List<int> starts = [];
        int[] clusterStarts = new int[design.Clusters + 1], order = Sorted(design);
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            for (int first = design.ClusterStarts[cluster], at = first; at < design.ClusterStarts[cluster + 1]; at++)
            {
                if (at == first || Differ(order[at], order[at - 1]) || at - starts[^1] == Segments.PieceLength)
                    starts.Add(at);
            }

            clusterStarts[cluster + 1] = starts.Count;
        }

        return starts.Count > design.Rows / 2 ? rows : new Cells(clusterStarts, [.. starts, design.Rows], order);
    }

    // By cluster, and then by each block's index. The sorts are stable, so the last key comes first.
    private static int[] Sorted(RowDesign design)
    {
        int[] order = new int[design.Rows], clusterOfRow = new int[design.Rows];
        for (int row = 0, cluster = 0; row < order.Length; row++)
        {
            cluster += row == design.ClusterStarts[cluster + 1] ? 1 : 0;
            (order[row], clusterOfRow[row]) = (row, cluster);
        }

        for (int block = design.IndexedBlocks.Length - 1; block >= 0; block--)
            order = SortedBy(order, design.IndexedBlocks[block].Index, design.IndexedBlocks[block].DistinctRows);
        return SortedBy(order, clusterOfRow, design.Clusters);
    }

    private static int[] SortedBy(int[] rows, int[] keyOfRow, int keys) =>
        Array.ConvertAll(Segments.Sort(Array.ConvertAll(rows, row => keyOfRow[row]), keys).Order, at => rows[at]);
}
