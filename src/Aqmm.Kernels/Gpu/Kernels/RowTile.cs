namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The rows of one warp, whose threads read adjacent ones. A long cluster has tiles of its own, so its weight is read
/// once, and a replicate that has not drawn it skips them at once.
/// </summary>
/// <param name="First">Its first row.</param>
/// <param name="End">The row after its last.</param>
/// <param name="Cluster">That of all its rows, or -1.</param>
internal readonly record struct RowTile(int First, int End, int Cluster)
{
    public const int Warp = 32;

    /// <summary>A thread's rows fit the bits of an integer.</summary>
    public const int MostRowsEach = 24;

    private const int MostRows = Warp * MostRowsEach, LongCluster = 4 * Warp;

    public static RowTile[] Of(int[] clusterStarts)
    {
        List<RowTile> tiles = [];
        void Cut(int first, int end, int cluster)
        {
            // Short clusters cost a look-up for each row, so they get more threads.
            int most = cluster < 0 ? MostRows / 2 : MostRows, count = (end - first + most - 1) / most;
            int length = (((end - first - 1) / Math.Max(count, 1) / Warp) + 1) * Warp;
            for (; first < end; first += Math.Min(length, end - first))
                tiles.Add(new(first, first + Math.Min(length, end - first), cluster));
        }

        int done = 0;
        for (int cluster = 0; cluster < clusterStarts.Length - 1; cluster++)
        {
            if (clusterStarts[cluster + 1] - clusterStarts[cluster] < LongCluster)
                continue;
            Cut(done, clusterStarts[cluster], -1);
            Cut(clusterStarts[cluster], done = clusterStarts[cluster + 1], cluster);
        }

        Cut(done, clusterStarts[^1], -1);
        return [.. tiles];
    }
}

/// <summary>A thread's rows of a tile: every 32nd from First. There are none if its cluster has no weight.</summary>
/// <param name="First">The first.</param>
/// <param name="End">The row after the tile's last.</param>
/// <param name="Copies">The weight of the tile's cluster, or one.</param>
/// <param name="EachCopies">The clusters' weights, if each row must look its own up.</param>
internal readonly record struct ThreadRows(int First, int End, double Copies, long EachCopies)
{
    public static ThreadRows Of(in KernelArguments args, int number, int thread, long copies)
    {
        RowTile tile = args.Tiles[args.Design.Tiles + number];
        double own = args.OrOne(tile.Cluster < 0 ? 0 : copies, tile.Cluster);
        return new(
            tile.First + (thread & (RowTile.Warp - 1)), own == 0 ? 0 : tile.End, own, tile.Cluster < 0 ? copies : 0);
    }

    /// <summary>Whether the row's cluster has weight, and that times the row's own.</summary>
    public bool Weighs(in KernelArguments args, int row, long rowWeights, out double weight)
    {
        weight = Copies;
        if (EachCopies != 0)
        {
            weight = args.Numbers[EachCopies + args.Cluster(row)];
            if (weight == 0)
                return false;
        }

        if (rowWeights != 0)
            weight *= args.Numbers[rowWeights + row];
        return true;
    }
}
