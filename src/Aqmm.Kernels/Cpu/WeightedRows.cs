using System.Runtime.CompilerServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>Consecutive rows that fit the first-level cache: some whole clusters, or a part of one.</summary>
internal readonly record struct Tile(int Start, int Length, int FirstCluster, int EndCluster)
{
    public const int MaxLength = 1024;

    // A column streams from memory at full speed only after some pages. This many rows still fit the second-level
    // cache.
    public const int MaxJoinedLength = 16 * MaxLength;

    public Span<T> Of<T>(T[] rows) => rows.AsSpan(Start, Length);

    /// <summary>The clusters that some tiles span, as the rows of a tile.</summary>
    public static Tile OfClusters(Tile[] tiles) =>
        new(tiles[0].FirstCluster, tiles[^1].EndCluster - tiles[0].FirstCluster, 0, 0);

    /// <summary>This tile's part of a value for each of those clusters.</summary>
    public Span<double> OfClusters(Span<double> values, Tile clusters) =>
        values[(FirstCluster - clusters.Start)..(EndCluster - clusters.Start)];

    /// <summary>Where a cluster's rows are, counted from the tile's start.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (int Offset, int Length) Segment(int[] clusterStarts, int cluster)
    {
        int offset = Math.Max(clusterStarts[cluster] - Start, 0);
        return (offset, Math.Min(clusterStarts[cluster + 1] - Start, Length) - offset);
    }
}

/// <summary>
/// The rows that a pass visits, cut into chunks of whole clusters. Each chunk has its own partial sums, and the cuts
/// depend on the data alone, so a result does not depend on the number of threads.
/// </summary>
internal sealed class WeightedRows : IDisposable
{
    private const int MinChunkRows = 8192, MaxChunks = 64, MaxPartialSums = 1 << 22;

    // Below this, visiting a cluster of zero weight costs less than breaking a tile.
    private const int MinSkippedRows = 32;

    private readonly HostVector? _combined;

    public WeightedRows(CpuRowStore store, double[]? rowWeights, double[]? clusterWeights)
    {
        (Store, Design, ClusterWeights, Weights) = (store, store.Design, clusterWeights, rowWeights);
        List<Tile> tiles = CutTiles();
        Chunks = CutChunks(tiles);
        Runs = Array.ConvertAll(Chunks, Join);
        if (clusterWeights is null)
            return;
        _combined = store.Allocate();
        Weights = _combined.Values;
        foreach (Tile tile in tiles)
        {
            for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
            {
                (int offset, int length) = tile.Segment(Design.ClusterStarts, cluster);
                tile.Of(Weights).Slice(offset, length).Fill(clusterWeights[cluster]);
            }

            if (rowWeights is not null)
                Simd.Multiply(tile.Of(Weights), tile.Of(rowWeights));
        }
    }

    private WeightedRows(WeightedRows other, HostVector weights)
    {
        (Store, Design, ClusterWeights, Chunks) = (other.Store, other.Design, other.ClusterWeights, other.Chunks);
        (Runs, _combined, Weights) = (other.Runs, weights, weights.Values);
    }

    public CpuRowStore Store { get; }

    public RowDesign Design { get; }

    /// <summary>Row weight times cluster weight, or null for all ones.</summary>
    public double[]? Weights { get; }

    public double[]? ClusterWeights { get; }

    public Tile[][] Chunks { get; }

    /// <summary>The same chunks with adjacent tiles joined, for the passes that stream whole columns.</summary>
    public Tile[][] Runs { get; }

    /// <summary>The factor that takes a sum under <see cref="Weights"/> to that of one copy of the cluster.</summary>
    public double PerCopy(int cluster) =>
        ClusterWeights is null ? 1 : ClusterWeights[cluster] > 0 ? 1 / ClusterWeights[cluster] : 0;

    /// <summary>The same clusters, with each row's weight multiplied by its factor.</summary>
    public WeightedRows Times(double[] factors)
    {
        var product = new WeightedRows(this, Store.Allocate());
        ForEachTile(tile => Simd.Multiply(tile.Of(product.Weights!), tile.Of(factors), WeightsOf(tile)));
        return product;
    }

    public ReadOnlySpan<double> WeightsOf(Tile tile) =>
        Weights is null ? LossPass.UnitWeights[..tile.Length] : tile.Of(Weights);

    public void ForEachTile(Action<Tile> body) => Store.Workers.For(Chunks.Length, chunk =>
    {
        foreach (Tile tile in Chunks[chunk])
            body(tile);
    });

    public void Sum(Span<double> total, Action<Tile[], Span<double>> body) =>
        Store.Workers.Sum(Chunks.Length, total, (chunk, sums) => body(Chunks[chunk], sums));

    public void Dispose() => _combined?.Dispose();

    private static Tile[] Join(Tile[] tiles)
    {
        var runs = new List<Tile>();
        foreach (Tile tile in tiles)
        {
            if (runs is [.., var last] && tile.Start == last.Start + last.Length
                && last.Length <= Tile.MaxJoinedLength - Tile.MaxLength)
                runs[^1] = last with { Length = last.Length + tile.Length, EndCluster = tile.EndCluster };
            else
                runs.Add(tile);
        }

        return [.. runs];
    }

    private List<Tile> CutTiles()
    {
        int[] starts = Design.ClusterStarts;
        bool Skipped(int cluster) =>
            ClusterWeights?[cluster] == 0 && starts[cluster + 1] - starts[cluster] >= MinSkippedRows;

        var tiles = new List<Tile>();
        for (int first = 0, end; first < Design.Clusters; first = end)
        {
            end = first + 1;
            if (Skipped(first))
                continue;
            while (end < Design.Clusters && starts[end + 1] - starts[first] <= Tile.MaxLength && !Skipped(end))
                end++;
            for (int row = starts[first]; row < starts[end]; row += Tile.MaxLength)
                tiles.Add(new Tile(row, Math.Min(Tile.MaxLength, starts[end] - row), first, end));
        }

        return tiles;
    }

    private Tile[][] CutChunks(List<Tile> tiles)
    {
        int mostChunks = Math.Clamp(MaxPartialSums / Math.Max(Store.Panel.SumsLength, 1), 2, MaxChunks);
        int visited = 0;
        foreach (Tile tile in tiles)
            visited += tile.Length;
        int chunkRows = Math.Max(MinChunkRows, (visited / mostChunks) + 1);
        var chunks = new List<Tile[]>();
        for (int first = 0, next = 0, rows = 0; next < tiles.Count;)
        {
            rows += tiles[next++].Length;
            if (next == tiles.Count || (rows >= chunkRows && tiles[next].FirstCluster != tiles[next - 1].FirstCluster))
            {
                chunks.Add([.. tiles[first..next]]);
                (first, rows) = (next, 0);
            }
        }

        return [.. chunks];
    }
}
