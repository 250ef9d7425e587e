namespace Aqmm.Kernels.Devices;

/// <summary>
/// The sizes of a random design, for checks and benchmarks. The defaults have columns of every storage.
/// </summary>
internal sealed record SampleDesign(int[] ClusterSizes)
{
    public int RowColumns { get; init; } = 5;

    public int ClusterColumns { get; init; } = 3;

    public (int Width, int DistinctRows)[] Blocks { get; init; } = [(6, 37)];

    /// <summary>Their columns come last.</summary>
    public (int Width, int Pieces)[] Splines { get; init; } = [];

    /// <summary>Columns that are in no block, and so are zero.</summary>
    public int EmptyColumns { get; init; }

    /// <summary>The number of columns of each sparse slot.</summary>
    public int[] SlotWidths { get; init; } = [11, 4];

    public int EffectWidth { get; init; } = 2;

    /// <summary>Whether the effects follow the index of the last block.</summary>
    public bool IndexesEffects { get; init; }

    /// <summary>How many rows on average visit a block's distinct rows in order, as a series on a grid does.</summary>
    public int MeanRamp { get; init; } = 1;

    /// <summary>
    /// The shape of the cohort: two smooths of time, and covariates that are constant within a child.
    /// </summary>
    public static SampleDesign Cohort => new([.. Enumerable.Repeat(553, 1154)])
    {
        RowColumns = 0,
        ClusterColumns = 23,
        Blocks = [(21, 158)],
        SlotWidths = [],
        EffectWidth = 4,
        IndexesEffects = true,
        MeanRamp = 79,
    };

    /// <summary>Numbers between -1 and 1.</summary>
    public static double[] Values(Random random, int count)
    {
        var values = new double[count];
        for (int at = 0; at < count; at++)
            values[at] = (2 * random.NextDouble()) - 1;
        return values;
    }

    public RowDesign Build(Random random)
    {
        var starts = new int[ClusterSizes.Length + 1];
        for (int cluster = 0; cluster < ClusterSizes.Length; cluster++)
            starts[cluster + 1] = starts[cluster] + ClusterSizes[cluster];
        int rows = starts[^1], dense = RowColumns + ClusterColumns + EmptyColumns + Blocks.Sum(block => block.Width);
        int[] shuffled = [.. Enumerable.Range(0, dense)];
        random.Shuffle(shuffled);
        var columns = new Queue<int>(shuffled);
        IndexedBlock[] blocks = Array.ConvertAll(Blocks, block => new IndexedBlock(
            Many(block.Width, columns.Dequeue),
            Values(random, block.Width * block.DistinctRows),
            Index(random, rows, block.DistinctRows)));
        var splines = new SplineBlock[Splines.Length];
        foreach ((int at, (int width, int pieces)) in Splines.Index())
        {
            double[] table = Values(random, SplineBlock.Powers * pieces * width);
            splines[at] = new(dense, width, table, Many(rows, () => pieces * random.NextDouble()));
            dense += width;
        }

        IndexedBlock? effectBlock = IndexesEffects ? blocks[^1] : null;
        return new RowDesign
        {
            ClusterStarts = starts,
            DenseWidth = dense,
            SparseWidth = SlotWidths.Sum(),
            RowColumns = Many(RowColumns, () => new StoredColumn(columns.Dequeue(), Values(random, rows))),
            ClusterColumns =
                Many(ClusterColumns, () => new StoredColumn(columns.Dequeue(), Values(random, ClusterSizes.Length))),
            IndexedBlocks = blocks,
            SplineBlocks = splines,
            SparseSlots = [.. SlotWidths.Select((width, slot) => Slot(dense + SlotWidths[..slot].Sum(), width))],
            EffectColumns = Many(EffectWidth, () => Values(random, effectBlock?.DistinctRows ?? rows)),
            EffectBlock = effectBlock,
        };

        SparseSlot Slot(int first, int width) =>
            new(Many(rows, () => first + random.Next(width)), Values(random, rows));
    }

    private int[] Index(Random random, int rows, int distinct)
    {
        int last = -1;
        return Many(rows, () => last = MeanRamp > 1 && random.Next(MeanRamp) > 0 ? (last + 1) % distinct
            : random.Next(distinct));
    }

    private static T[] Many<T>(int count, Func<T> make) => [.. Enumerable.Range(0, count).Select(_ => make())];
}
