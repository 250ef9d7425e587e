using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The addresses of G_i, of the dense columns of B_i and of its sparse entries, and whose blocks they are.
/// </summary>
internal readonly record struct BlockView(Strided Within, Strided Coupling, long Entries, Items Clusters);

/// <summary>
/// One problem's view of a device: the design there, its own kernels, and the arrays that they use. An array that was
/// written on another card of the shard is fetched when it is first read.
/// </summary>
/// <param name="design">On this card.</param>
/// <param name="place">The shard's.</param>
/// <param name="queues">Those of all the shard's cards.</param>
/// <param name="number">This card's.</param>
internal sealed class Card(GpuDesign design, ShardPlace place, LaunchQueue[] queues, int number)
{
    public LaunchQueue Queue => queues[number];

    public Chain Chain { get; } = queues[number].AddChain(design.Host.Rows);

    public GpuDesign Design => design;

    public Folds Folds => field ??= new(Chain);

    public ClusterAlgebra Algebra => field ??= new(Chain, Folds, Clusters);

    public ShardPlace Place => place;

    public int Rows => design.Host.Rows;

    public int Clusters => design.Host.Clusters;

    public int Size => design.Host.EffectWidth;

    public int Dense => design.Host.DenseWidth;

    public Items AllClusters => new(0, Clusters);

    public long BlocksLength => (long)Size * (((long)Clusters * (Size + Dense)) + (design.Sparse?.EntryCount ?? 0));

    /// <summary>The address of an array, or zero for none. An operation reads its inputs before it writes.</summary>
    public long Read(Resident? array) => array is null ? 0 : Chain.Use(Own(array), writes: false);

    public long Write(Resident array)
    {
        Block?[] blocks = PartOf(array).Blocks;
        for (int card = 0; card < blocks.Length; card++)
        {
            if (card != number)
                Interlocked.Exchange(ref blocks[card], null)?.Drop();
        }

        return Chain.Use(blocks[number] ??= Chain.Allocate(LengthOf(array)), writes: true);
    }

    public bool IsWritten(Resident array) => array[place.Index] is not null;

    public WeightView Weights(Weighting weighting) => new(Read(PartsOf(weighting).Rows), Copies(weighting));

    public long Copies(Weighting weighting) => Read(CopiesOf(weighting)?.Values);

    public ClusterCopies? CopiesOf(Weighting weighting) => PartsOf(weighting).Copies;

    public ClusterCopies? CopiesOf(ClusterBlocks blocks) => PartOf(blocks).Copies;

    public WeightParts PartsOf(Weighting weighting) => (WeightParts)weighting[place.Index]!;

    /// <summary>
    /// The clusters that have weight. Their numbers follow the copies, and those of the others follow them.
    /// </summary>
    public Items Drawn(ClusterCopies? copies) =>
        copies is null
            || copies.Drawn == Clusters ? AllClusters : new(2 * (Read(copies.Values) + Clusters), copies.Drawn);

    public BlockView ReadBlocks(ClusterBlocks blocks) => View(Read(blocks), CopiesOf(blocks));

    /// <summary>Only the blocks of the clusters that these copies give weight will be written, and ever read.</summary>
    public BlockView WriteBlocks(ClusterBlocks blocks, ClusterCopies? copies) =>
        View(Write(blocks), PartOf(blocks).Copies = copies);

    /// <summary>Row-major matrices, stored entry by entry so that a warp reads those of adjacent clusters.</summary>
    public Strided Each(long at, int rows, int columns) => new(at, 1, (long)columns * Clusters, Clusters);

    /// <summary>A matrix for each cluster, for the current operation alone.</summary>
    public Strided Scratch(int rows, int columns) =>
        Each(Chain.Scratch((long)Clusters * rows * columns), rows, columns);

    public void Upload(Resident array, ReadOnlySpan<double> values)
    {
        (array[place.Index] as Part)?.Dispose();
        array[place.Index] = null;
        PartOf(array).Blocks[number] = Chain.Upload(values);
    }

    private BlockView View(long at, ClusterCopies? copies) => new(
        Each(at, Size, Size),
        Each(at + ((long)Clusters * Size * Size), Size, Dense),
        at + ((long)Clusters * Size * (Size + Dense)),
        Drawn(copies));

    private long LengthOf(Resident array) => array switch
    {
        RowVector => Rows,
        ClusterVector vector => (long)Clusters * vector.Width,
        _ => BlocksLength,
    };

    private Part PartOf(Resident array) => (Part)(array[place.Index] ??= new Part(queues.Length));

    private Block Own(Resident array)
    {
        var part = (Part)array[place.Index]!;
        if (part.Blocks[number] is { } own)
            return own;
        lock (part.Blocks)
        {
            if (part.Blocks[number] is { } fetched)
                return fetched;
            int other = Array.FindIndex(part.Blocks, block => block is not null);
            using var values = new Rented<double>(checked((int)LengthOf(array)));
            queues[other].Read(part.Blocks[other]!.At, values.Span);

            // Other problems may read it before this one's operation is committed, so it goes up at once.
            var copy = new Block(Chain.Pool, Queue.Allocate(values.Span.Length), values.Span.Length);
            Queue.Write(copy.At * sizeof(double), System.Runtime.InteropServices.MemoryMarshal.AsBytes(values.Span));
            return part.Blocks[number] = copy;
        }
    }

    /// <summary>The clusters' weights, and how many of them kernels must visit.</summary>
    internal sealed record ClusterCopies(ClusterVector Values, int Drawn);

    /// <summary>A <see cref="Weighting"/>. Those made from one another share their copies.</summary>
    internal sealed record WeightParts(RowVector? Rows, ClusterCopies? Copies) : IDisposable
    {
        public void Dispose() => Rows?.Dispose();
    }

    private sealed class Part(int cards) : IDisposable
    {
        ~Part() => Drop();

        public Block?[] Blocks { get; } = new Block?[cards];

        public ClusterCopies? Copies { get; set; }

        public void Dispose()
        {
            Drop();
            GC.SuppressFinalize(this);
        }

        private void Drop()
        {
            for (int card = 0; card < Blocks.Length; card++)
                Interlocked.Exchange(ref Blocks[card], null)?.Drop();
        }
    }
}
