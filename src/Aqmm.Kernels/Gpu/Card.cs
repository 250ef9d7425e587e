using Aqmm.Kernels.Shards;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>The addresses of G_i, of the dense columns of B_i, and of its sparse entries.</summary>
internal readonly record struct BlockView(Strided Within, Strided Coupling, long Entries);

/// <summary>
/// One device's copy of a shard's design, and the arrays that its problems use. An array that was written on another
/// card of the shard is fetched when it is first read.
/// </summary>
internal sealed class Card(LaunchQueue queue, GpuDesign design, ShardPlace place, Card[] comm, int number)
{
    public LaunchQueue Queue => queue;

    public GpuDesign Design => design;

    public Folds Folds { get; } = new(queue);

    public ShardPlace Place => place;

    public int Rows => design.Host.Rows;

    public int Clusters => design.Host.Clusters;

    public int Size => design.Host.EffectWidth;

    public int Dense => design.Host.DenseWidth;

    public long BlocksLength => (long)Size * (((long)Clusters * (Size + Dense)) + (design.Sparse?.EntryCount ?? 0));

    /// <summary>The address of an array, or zero for none. An operation reads its inputs before it writes.</summary>
    public long Read(Resident? array) => array is null ? 0 : queue.Use(Own(array), writes: false);

    public long Write(Resident array)
    {
        Block?[] blocks = PartOf(array).Blocks;
        for (int card = 0; card < blocks.Length; card++)
        {
            if (card != number)
                Interlocked.Exchange(ref blocks[card], null)?.Drop();
        }

        return queue.Use(blocks[number] ??= queue.Allocate(LengthOf(array)), writes: true);
    }

    public bool IsWritten(Resident array) => array[place.Index] is not null;

    public WeightView Weights(Weighting weighting) =>
        new(Read(PartsOf(weighting).Rows), Read(PartsOf(weighting).Copies));

    public long Copies(Weighting weighting) => Read(PartsOf(weighting).Copies);

    public WeightParts PartsOf(Weighting weighting) => (WeightParts)weighting[place.Index]!;

    public BlockView Blocks(long at) => new(
        Strided.Each(at, Size, Size),
        Strided.Each(at + ((long)Clusters * Size * Size), Size, Dense),
        at + ((long)Clusters * Size * (Size + Dense)));

    /// <summary>A matrix for each cluster, for the current operation alone.</summary>
    public Strided Scratch(int rows, int columns) =>
        Strided.Each(queue.Scratch((long)Clusters * rows * columns), rows, columns);

    public void Upload(Resident array, ReadOnlySpan<double> values)
    {
        (array[place.Index] as Part)?.Dispose();
        array[place.Index] = null;
        PartOf(array).Blocks[number] = Upload(values);
    }

    public void Download(Resident array, Span<double> values) => queue.Read(Own(array), values);

    /// <summary>Takes each item through the steps.</summary>
    public void Run(long items, ReadOnlySpan<MatrixStep> steps, bool joins = false) =>
        queue.Add(items, new ProgramKernel(queue.Put(steps), steps.Length), joins);

    /// <summary>The sum over clusters of copies * left * right. No columns stand for the lower triangle.</summary>
    public void Sum(
        long copies, Strided left, Strided right, (int Rows, int Inner, int? Columns) shape,
        Action<ReadOnlySpan<double>> receive)
    {
        const int leastRun = 32, mostPartialSums = 1 << 20;
        int entries = shape.Rows * shape.Columns ?? shape.Rows * (shape.Rows + 1) / 2;
        if (entries == 0)
            return;
        long length = Math.Max(leastRun, ((long)Clusters * entries / mostPartialSums) + 1);
        int runs = (int)XMath.DivRoundUp(Clusters, length);
        long partials = Folds.Total(runs, entries, receive);
        queue.Add(
            (long)runs * entries,
            new ClusterSumKernel(
                left, right, copies, partials, shape.Inner, shape.Columns ?? 0, entries, Clusters, length),
            joins: true);
    }

    private Block Upload(ReadOnlySpan<double> values)
    {
        Block block = queue.Allocate(values.Length);
        queue.Heap.Write(block.At * sizeof(double), values);
        return block;
    }

    private long LengthOf(Resident array) => array switch
    {
        RowVector => Rows,
        ClusterVector vector => (long)Clusters * vector.Width,
        _ => BlocksLength,
    };

    private Part PartOf(Resident array) => (Part)(array[place.Index] ??= new Part(comm.Length));

    private Block Own(Resident array)
    {
        Block?[] blocks = ((Part)array[place.Index]!).Blocks;
        if (blocks[number] is { } own)
            return own;
        int other = Array.FindIndex(blocks, block => block is not null);
        using var values = new Rented<double>(checked((int)blocks[other]!.Length));
        comm[other].Queue.Read(blocks[other]!, values.Span);
        return blocks[number] = Upload(values.Span);
    }

    /// <summary>A <see cref="Weighting"/>. Those made from one another share their copies.</summary>
    internal sealed record WeightParts(RowVector? Rows, ClusterVector? Copies) : IDisposable
    {
        public void Dispose() => Rows?.Dispose();
    }

    private sealed class Part(int cards) : IDisposable
    {
        ~Part() => Drop();

        public Block?[] Blocks { get; } = new Block?[cards];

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
