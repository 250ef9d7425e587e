namespace Aqmm.Kernels.Cpu;

/// <summary>
/// How the Gram pass lays out a row: the row columns, the splines, then the indexed blocks with the widest last.
/// That lead block's own product comes from a weight for each of its distinct rows, and costs nothing a row. Where it
/// is the only block, rows are read straight from its table.
/// </summary>
internal sealed class PanelLayout
{
    public PanelLayout(RowDesign design)
    {
        Blocks = [.. design.IndexedBlocks.OrderBy(block => block.Width)];
        TablesByColumn = new(() => Array.ConvertAll(design.IndexedBlocks, Transposed));
        var columns = new List<int>();
        foreach (StoredColumn column in design.RowColumns)
            columns.Add(column.Column);
        foreach (SplineBlock block in design.SplineBlocks)
            columns.AddRange(block.Columns);
        foreach (IndexedBlock block in Blocks)
        {
            columns.AddRange(block.Columns);
            TableRows += block.DistinctRows;
        }

        for (int block = 0;
            design.EffectBlock is not null && design.IndexedBlocks[block] != design.EffectBlock; block++)
            EffectTableStart += design.IndexedBlocks[block].DistinctRows;
        Columns = [.. columns];
        foreach (StoredColumn column in design.ClusterColumns)
            columns.Add(column.Column);
        ZeroColumns = [.. Enumerable.Range(0, design.DenseWidth).Except(columns)];
        Lead = Blocks.Length == 0 ? null : Blocks[^1];
        OtherWidth = Columns.Length - (Lead?.Width ?? 0);
        Stride = OuterProducts.PaddedColumns(Columns.Length);
        ClusterSumsStart = OuterProducts.PaddedRows(OtherWidth) * Stride;
        LeadSumsStart = ClusterSumsStart + (design.ClusterColumns.Length * (Stride + design.ClusterColumns.Length));
        SumsLength = LeadSumsStart + (Lead?.DistinctRows ?? 0);
        if (Lead is null || OtherWidth > 0)
            return;
        PaddedTable = new double[Lead.DistinctRows * Stride];
        for (int row = 0; row < Lead.DistinctRows; row++)
            Array.Copy(Lead.Table, row * Lead.Width, PaddedTable, row * Stride, Lead.Width);
    }

    public IndexedBlock[] Blocks { get; }

    /// <summary>Each block's table transposed, in the design's order of blocks.</summary>
    public Lazy<StoredColumn[][]> TablesByColumn { get; }

    public IndexedBlock? Lead { get; }

    /// <summary>The lead block's table at <see cref="Stride"/>, where it is the only block.</summary>
    public double[]? PaddedTable { get; }

    /// <summary>The column of C at each place in the panel.</summary>
    public int[] Columns { get; }

    /// <summary>The dense columns that are in no block.</summary>
    public int[] ZeroColumns { get; }

    /// <summary>The number of places before the lead block.</summary>
    public int OtherWidth { get; }

    public int Stride { get; }

    /// <summary>The distinct rows of all indexed blocks together.</summary>
    public int TableRows { get; }

    /// <summary>Where the effects' block starts among those, in the design's order of blocks.</summary>
    public int EffectTableStart { get; }

    // A chunk's sums: other x panel; cluster columns x (panel, cluster columns); the weight of each row of the lead
    // block.
    public int ClusterSumsStart { get; }

    public int LeadSumsStart { get; }

    public int SumsLength { get; }

    private static StoredColumn[] Transposed(IndexedBlock block)
    {
        StoredColumn[] columns =
            Array.ConvertAll(block.Columns, at => new StoredColumn(at, new double[block.DistinctRows]));
        for (int item = 0; item < block.Table.Length; item++)
            columns[item % block.Width].Values[item / block.Width] = block.Table[item];
        return columns;
    }
}
