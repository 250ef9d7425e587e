namespace Aqmm.Kernels;

/// <summary>
/// The design X = [C Z] in compressed form, with the rows sorted by cluster. C has the columns that all
/// clusters share: first <see cref="DenseWidth"/> ordinary ones, each stored in one block (a column in no block is
/// zero), then the sparse columns of further grouping factors. Z has the columns of a cluster's own effects.
/// </summary>
internal sealed class RowDesign
{
    private SparsePattern? _pattern;

    /// <summary>Cluster i holds the rows from ClusterStarts[i] up to ClusterStarts[i + 1]. None is empty.</summary>
    public required int[] ClusterStarts { get; init; }

    /// <summary>
    /// Unit j, which is independent of the others, holds the clusters from UnitStarts[j] on. Null if each is one.
    /// </summary>
    public int[]? UnitStarts { get; init; }

    public required int DenseWidth { get; init; }

    public int SparseWidth { get; init; }

    /// <summary>Columns with a value for every row.</summary>
    public StoredColumn[] RowColumns { get; init; } = [];

    /// <summary>Columns with a value for every cluster.</summary>
    public StoredColumn[] ClusterColumns { get; init; } = [];

    public IndexedBlock[] IndexedBlocks { get; init; } = [];

    public SplineBlock[] SplineBlocks { get; init; } = [];

    public SparseSlot[] SparseSlots { get; init; } = [];

    /// <summary>
    /// The columns of Z, each with a value for every row or every distinct row of the effects' block. There may be
    /// none.
    /// </summary>
    public double[][] EffectColumns { get; init; } = [];

    /// <summary>
    /// The indexed block whose index Z follows too, if any. That pays where a cluster has more rows than its table.
    /// </summary>
    public IndexedBlock? EffectBlock { get; init; }

    /// <summary>The number of dense columns that may differ in every row.</summary>
    public int RowWidth => RowColumns.Length + SplineBlocks.Sum(block => block.Width);

    public int Rows => ClusterStarts[^1];

    public int Clusters => ClusterStarts.Length - 1;

    public int SharedWidth => DenseWidth + SparseWidth;

    public int EffectWidth => EffectColumns.Length;

    public SparsePattern Pattern => LazyInitializer.EnsureInitialized(ref _pattern, () => new SparsePattern(this));

    public double Effect(int row, int k) => EffectColumns[k][EffectBlock is null ? row : EffectBlock.Index[row]];

    public StoredColumn[] RowColumnsBefore(int column) => Array.FindAll(RowColumns, own => own.Column < column);

    public SplineBlock[] SplineBlocksBefore(int column) => Array.FindAll(SplineBlocks, own => own.First < column);

    /// <summary>A copy of these clusters, which must be whole units, with the same columns.</summary>
    public RowDesign Slice(int first, int end)
    {
        Range rows = ClusterStarts[first]..ClusterStarts[end];
        IndexedBlock[] blocks = Array.ConvertAll(IndexedBlocks, block => block with { Index = block.Index[rows] });
        return new RowDesign
        {
            ClusterStarts = Array.ConvertAll(ClusterStarts[first..(end + 1)], start => start - ClusterStarts[first]),
            UnitStarts = UnitStarts?.Where(at => at >= first && at <= end).Select(at => at - first).ToArray(),
            DenseWidth = DenseWidth,
            SparseWidth = SparseWidth,
            RowColumns = Array.ConvertAll(RowColumns, column => column with { Values = column.Values[rows] }),
            ClusterColumns = Array.ConvertAll(ClusterColumns, own => own with { Values = own.Values[first..end] }),
            IndexedBlocks = blocks,
            SplineBlocks = Array.ConvertAll(SplineBlocks, block => block with { Places = block.Places[rows] }),
            SparseSlots = Array.ConvertAll(SparseSlots, slot => new SparseSlot(slot.Columns[rows], slot.Values[rows])),
            EffectColumns = EffectBlock is null ? Array.ConvertAll(EffectColumns, own => own[rows]) : EffectColumns,
            EffectBlock = EffectBlock is null ? null : blocks[Array.IndexOf(IndexedBlocks, EffectBlock)],
        };
    }

    /// <summary>Writes a row's dense columns. It leaves alone the columns that are in no block.</summary>
    public void ExpandRow(int row, int cluster, Span<double> destination)
    {
        foreach (StoredColumn column in RowColumns)
            destination[column.Column] = column.Values[row];
        foreach (StoredColumn column in ClusterColumns)
            destination[column.Column] = column.Values[cluster];
        foreach (SplineBlock block in SplineBlocks)
            block.Expand(row, destination[block.First..]);
        foreach (IndexedBlock block in IndexedBlocks)
        {
            int[] columns = block.Columns;
            ReadOnlySpan<double> values = block.Table.AsSpan(block.Index[row] * columns.Length, columns.Length);
            for (int j = 0; j < columns.Length; j++)
                destination[columns[j]] = values[j];
        }
    }
}

/// <summary>The values of column <paramref name="Column"/> of C.</summary>
internal sealed record StoredColumn(int Column, double[] Values);

/// <summary>
/// Columns of C whose rows repeat: row r is row Index[r] of the row-major Table, which has a few thousand rows at most.
/// </summary>
internal sealed record IndexedBlock(int[] Columns, double[] Table, int[] Index)
{
    public int Width => Columns.Length;

    public int DistinctRows => Table.Length / Columns.Length;
}

/// <summary>
/// One non-zero a row among the sparse columns: C[r, Columns[r]] = Values[r]. No two slots share a column.
/// </summary>
internal sealed record SparseSlot(int[] Columns, double[] Values);
