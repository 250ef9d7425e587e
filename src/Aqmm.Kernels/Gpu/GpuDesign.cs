namespace Aqmm.Kernels.Gpu;

/// <summary>Columns that share an index, as one row-major matrix on the device.</summary>
internal sealed record Table(Panel Panel, PlaceRange Places, int DistinctRows, int[] Columns)
{
    public Strided Rows => Strided.Rows(Panel.Values, Places.Width);
}

/// <summary>
/// The design on the device, still compressed. Each table starts a panel, and their order is: the clusters' columns,
/// the indexed blocks, the rows' columns, a column of ones, the effects, and the values of each sparse slot.
/// </summary>
internal sealed class GpuDesign
{
    // A table goes up in parts, so that the host never holds a second copy of the design.
    private const int StagedLength = 1 << 16, MostPartialSums = 1 << 22;

    private readonly LaunchQueue _queue;
    private readonly List<Panel> _panels = [];
    private Segments? _units;
    private Panel _effectColumns;

    private GpuDesign(LaunchQueue queue, RowDesign design) => (_queue, Host) = (queue, design);

    public RowDesign Host { get; }

    /// <summary>The columns that are constant within a cluster.</summary>
    public Table Constants { get; private set; } = null!;

    /// <summary>The indexed blocks, and the constants if there are any.</summary>
    public Table[] Indexed { get; private set; } = [];

    /// <summary>For each of those, its index and where its distinct rows start among all of theirs.</summary>
    public long IndexedPanels { get; private set; }

    public Table Stored { get; private set; } = null!;

    public PlaceRange Ones { get; private set; }

    public PlaceRange Effects { get; private set; }

    /// <summary>The dense columns that vary within a cluster.</summary>
    public PlaceRange Varying => From(Constants.Places.Panels, withOnes: false);

    /// <summary>The place of each dense column. One that is all zero comes just after the ones.</summary>
    public int[] Places { get; private set; } = [];

    /// <summary>The number one, and the identity of a cluster's size.</summary>
    public Strided One { get; private set; }

    public Strided Identity { get; private set; }

    /// <summary>A matrix of zeros, of any size.</summary>
    public Strided Zeros => One with { At = One.At + 1 };

    /// <summary>The columns of <see cref="Varying"/>, each with its position there.</summary>
    public (int Column, int Position)[] VaryingColumns { get; private set; } = [];

    public int Tiles { get; private set; }

    /// <summary>A warp for each tile.</summary>
    public int RowThreads => Tiles * RowTile.Warp;

    public Patterns? Patterns { get; private set; }

    /// <summary>All the rows, in pieces that are each a group.</summary>
    public Segments Whole { get; private set; } = null!;

    public Segments Clusters { get; private set; } = null!;

    /// <summary>A group for each cluster, of which the first of a unit has all the unit's rows.</summary>
    public Segments Units => Host.UnitStarts is null ? Clusters : _units ??= Segments.Of(_queue, UnitRows());

    public SparseDesign? Sparse { get; private set; }

    /// <summary>About how many doubles it takes.</summary>
    public static long Length(RowDesign design)
    {
        int slots = design.SparseSlots.Length;
        long ofRow = 2 + design.RowWidth + (design.EffectBlock is null ? 2 * design.EffectWidth : 0)
            + ((design.IndexedBlocks.Length + 1) / 2) + (slots * (5 + slots));
        return (design.Rows * ofRow) + (design.Clusters * (2L + design.ClusterColumns.Length))
            + design.IndexedBlocks.Sum(block => (long)block.Table.Length);
    }

    public static GpuDesign Upload(LaunchQueue queue, RowDesign design, Shards.SharedLayout layout)
    {
        var uploaded = new GpuDesign(queue, design);
        long clusterOfRow = queue.Keep<int>(ClusterOfItem(design.ClusterStarts));
        uploaded.AddTables(clusterOfRow);
        uploaded.AddSegments();
        RowTile[] tiles = RowTile.Of(design.ClusterStarts);
        (uploaded.Tiles, uploaded.Patterns) = (tiles.Length, Patterns.Of(queue, uploaded));
        SparseDesign? sparse = design.SparseWidth == 0 ? null : SparseDesign.Upload(queue, design, layout);
        uploaded.Sparse = sparse;
        queue.Design = new DesignView(
            clusterOfRow,
            queue.Keep<RowTile>(tiles),
            uploaded._effectColumns,
            queue.Keep<Panel>([.. uploaded._panels]),
            queue.Keep<int>(uploaded.Places),
            sparse?.EntryStarts ?? 0,
            sparse?.EntryColumns ?? 0,
            sparse?.SlotColumns ?? 0,
            design.Rows,
            tiles.Length,
            design.DenseWidth,
            design.EffectWidth,
            design.SparseSlots.Length,
            uploaded.Slot(0).FirstPanel);
        return uploaded;
    }

    public static int[] ClusterOfItem(int[] starts)
    {
        var clusters = new int[starts[^1]];
        for (int cluster = 1; cluster < starts.Length; cluster++)
            clusters.AsSpan(starts[cluster - 1]..starts[cluster]).Fill(cluster - 1);
        return clusters;
    }

    /// <summary>The dense columns from a panel on.</summary>
    public PlaceRange From(int panel, bool withOnes) =>
        new(panel, ((Ones.FirstPanel - panel) * Panel.Width) + (withOnes ? 1 : 0));

    public PlaceRange Slot(int slot) => new(Effects.FirstPanel + Math.Max(Effects.Panels, 1) + slot, 1);

    /// <summary>The dense columns of a range, each with its position there.</summary>
    public IEnumerable<(int Column, int Position)> ColumnsOf(PlaceRange range)
    {
        for (int column = 0; column < Places.Length; column++)
        {
            int position = Places[column] - (range.FirstPanel * Panel.Width);
            if (position >= 0 && position < range.Width)
                yield return (column, position);
        }
    }

    private void AddTables(long clusterOfRow)
    {
        RowDesign design = Host;
        long[] indices = Array.ConvertAll(design.IndexedBlocks, block => _queue.Keep<int>(block.Index));
        Constants = Add(design.ClusterColumns, design.Clusters, clusterOfRow);
        Table[] blocks = [.. design.IndexedBlocks.Select((block, at) => Add(
            block.Columns, block.DistinctRows, indices[at], (row, j) => block.Table[(row * block.Width) + j]))];
        Stored = AddRowColumns();
        Indexed = Constants.Places.Width == 0 ? blocks : [Constants, .. blocks];
        IndexedPanels = _queue.Keep<Panel>([.. Indexed.Select((table, at) =>
            new Panel(Indexed[..at].Sum(before => (long)before.DistinctRows), table.Panel.Index, 1))]);

        One = new Strided(_queue.Keep<double>([1, 0, 0, 0]), 0, 0, 0);
        Ones = new PlaceRange(_panels.Count, 1);
        _panels.Add(new Panel(One.At, 0, 0));
        int size = design.EffectWidth;
        Identity = Strided.Same(
            _queue.Keep<double>([.. Enumerable.Range(0, size * size).Select(at => at % (size + 1) == 0 ? 1.0 : 0)]),
                size);
        int distinct = design.EffectBlock?.DistinctRows ?? design.Rows;
        long index = design.EffectBlock is { } own ? indices[Array.IndexOf(design.IndexedBlocks, own)] : 0;
        Effects = Add(new int[size], distinct, index, (row, k) => design.EffectColumns[k][row]).Places;
        _effectColumns = new Panel(_queue.Allocate((long)size * distinct), index, distinct);
        for (int k = 0; k < size; k++)
            Write(_effectColumns.Values + ((long)k * distinct), design.EffectColumns[k].AsSpan(0, distinct));
        if (size == 0)
            _panels.Add(_panels[^1]);
        foreach (SparseSlot slot in design.SparseSlots)
            Add([0], design.Rows, 0, (row, _) => slot.Values[row]);

        Places = new int[design.DenseWidth];
        Array.Fill(Places, (Ones.FirstPanel * Panel.Width) + 1);
        foreach (Table table in Indexed.Append(Stored))
        {
            for (int j = 0; j < table.Columns.Length; j++)
                Places[table.Columns[j]] = (table.Places.FirstPanel * Panel.Width) + j;
        }

        VaryingColumns = [.. ColumnsOf(Varying)];
    }

    private void AddSegments()
    {
        Clusters = Segments.Of(_queue, Host.ClusterStarts);
        long most = Math.Max(MostPartialSums / Math.Max((long)Varying.Width * Varying.Width, 1), 1);
        int pieces = (int)Math.Clamp(Host.Rows / Segments.PieceLength, 1, most);
        int[] cuts = [.. Enumerable.Range(0, pieces + 1).Select(piece => (int)((long)Host.Rows * piece / pieces))];
        Whole = new Segments(pieces, pieces, _queue.Keep<int>(cuts), 0, 0, (Host.Rows / pieces) + 1);
    }

    private int[] UnitRows()
    {
        int[] units = Host.UnitStarts!, starts = new int[Host.Clusters + 1];
        for (int unit = 1; unit < units.Length; unit++)
            starts.AsSpan((units[unit - 1] + 1)..(units[unit] + 1)).Fill(Host.ClusterStarts[units[unit]]);
        return starts;
    }

    private void Write(long at, ReadOnlySpan<double> values) =>
        _queue.Write(at * sizeof(double), System.Runtime.InteropServices.MemoryMarshal.AsBytes(values));

    // A GPU has the bandwidth for a spline's columns, and its kernels are simpler for it.
    private Table AddRowColumns()
    {
        StoredColumn[] plain = Host.RowColumns;
        (SplineBlock Block, int Column)[] cubic =
            [.. Host.SplineBlocks.SelectMany(block => block.Columns.Select(column => (block, column)))];
        double Cubic(int row, int j) => cubic[j].Block.Value(row, cubic[j].Column - cubic[j].Block.First);
        return Add(
            [.. plain.Select(own => own.Column), .. cubic.Select(own => own.Column)],
            Host.Rows,
            0,
            (row, j) => j < plain.Length ? plain[j].Values[row] : Cubic(row, j - plain.Length));
    }

    private Table Add(StoredColumn[] columns, int rows, long index) =>
        Add(Array.ConvertAll(columns, column => column.Column), rows, index, (row, j) => columns[j].Values[row]);

    private Table Add(int[] columns, int rows, long index, Func<int, int, double> value)
    {
        int width = columns.Length, atOnce = Math.Max(StagedLength / Math.Max(width, 1), 1);
        long at = _queue.Allocate(((long)rows * width) + Panel.Width);
        var staged = new double[Math.Min(atOnce, rows) * width];
        for (int first = 0; first < rows; first += atOnce)
        {
            int count = Math.Min(atOnce, rows - first);
            for (int row = 0; row < count; row++)
            {
                for (int j = 0; j < width; j++)
                    staged[(row * width) + j] = value(first + row, j);
            }

            Write(at + ((long)first * width), staged.AsSpan(0, count * width));
        }

        Write(at + ((long)rows * width), new double[Panel.Width]);
        var table = new Table(new Panel(at, index, width), new PlaceRange(_panels.Count, width), rows, columns);
        for (int panel = 0; panel < table.Places.Panels; panel++)
            _panels.Add(table.Panel with { Values = at + (panel * Panel.Width) });
        return table;
    }
}
