using System.Runtime.InteropServices;
using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>Where a column is: one of the four lanes of a panel. A column that is all zero has no place.</summary>
internal readonly record struct Place(int Panel, int Lane);

/// <summary>The panels are in this order, with one for each sparse slot.</summary>
internal readonly record struct PanelCounts(int Dense, int Effect, int Slots);

/// <summary>
/// The design on the device, still compressed, as panels of four columns. The indices are those of the clusters, of
/// each sparse slot and of each indexed block, one after another.
/// </summary>
internal sealed class GpuDesign
{
    private readonly GpuSession _session;
    private readonly RowDesign _design;
    private readonly List<(Panel Panel, int Rows, Func<int, double>[] Columns)> _panels = [];
    private readonly ArrayView<Quad> _coefficients;
    private readonly ArrayView<double> _sparseCoefficients;
    private readonly Quad[] _packed;
    private long _quads;

    public GpuDesign(GpuSession session, RowDesign design)
    {
        (_session, _design) = (session, design);
        int rows = design.Rows, slots = design.SparseSlots.Length;
        var clusterOfRow = new int[rows];
        for (int cluster = 0; cluster < design.Clusters; cluster++)
            clusterOfRow.AsSpan(design.ClusterStarts[cluster]..design.ClusterStarts[cluster + 1]).Fill(cluster);
        int[][] indices =
            [clusterOfRow, .. design.SparseSlots.Select(slot => slot.Columns), .. design.IndexedBlocks.Select(block => block.Index)];
        ArrayView<int> allIndices = session.Allocate<int>((long)indices.Length * rows);
        for (int index = 0; index < indices.Length; index++)
            session.Write(allIndices.SubView(index * rows), indices[index]);
        ClusterOfRow = allIndices;

        Dense = new Place?[design.DenseWidth];
        AddStored(design.RowColumns, rows, Panel.EveryRow);
        AddStored(design.ClusterColumns, design.Clusters, 0);
        foreach ((int index, IndexedBlock block) in design.IndexedBlocks.Index())
        {
            var columns = block.Columns.Select<int, Func<int, double>>((_, column) => row => block.Table[(row * block.Width) + column]);
            AddDense(block.Columns, Add(columns, block.DistinctRows, (1 + slots + index) * rows));
        }

        int densePanels = _panels.Count;
        Effects = design.EffectBlock is { } shared
            ? Add(design.EffectColumns.Select(Reader), shared.DistinctRows, (1 + slots + Array.IndexOf(design.IndexedBlocks, shared)) * rows)
            : Add(design.EffectColumns.Select(Reader), rows, Panel.EveryRow);
        Counts = new PanelCounts(densePanels, _panels.Count - densePanels, slots);
        Slots = [.. design.SparseSlots.SelectMany(slot => Add([Reader(slot.Values)], rows, Panel.EveryRow))];
        Ones = Add([_ => 1], 1, Panel.OneRow);
        View = new DesignView(UploadValues(), allIndices, session.Upload<Panel>([.. _panels.Select(panel => panel.Panel)]));

        _packed = new Quad[Counts.Dense + (design.Clusters * Counts.Effect)];
        _coefficients = session.Allocate<Quad>(_packed.Length);
        _sparseCoefficients = session.Allocate<double>(slots == 0 ? 0 : design.SharedWidth);
    }

    public DesignView View { get; }

    public PanelCounts Counts { get; }

    public ArrayView<int> ClusterOfRow { get; }

    public Place?[] Dense { get; }

    public Place?[] Effects { get; }

    /// <summary>The non-zero values of each sparse slot.</summary>
    public Place?[] Slots { get; }

    /// <summary>A single column of ones.</summary>
    public Place?[] Ones { get; }

    public void Residuals(ArrayView<double> response, EffectArrays coefficients, ArrayView<double> destination)
    {
        Span<double> packed = MemoryMarshal.Cast<Quad, double>(_packed.AsSpan());
        for (int column = 0; column < Dense.Length; column++)
        {
            if (Dense[column] is { } place)
                packed[(place.Panel * Quad.Width) + place.Lane] = coefficients.Shared[column];
        }

        for (int cluster = 0; cluster < _design.Clusters; cluster++)
        {
            for (int item = 0; item < Effects.Length; item++)
                packed[((Counts.Dense + (cluster * Counts.Effect)) * Quad.Width) + item] = coefficients.Clusters[cluster, item];
        }

        _session.Write(_coefficients, _packed);
        _session.Write(_sparseCoefficients, coefficients.Shared.AsSpan(0, _sparseCoefficients.IntLength));
        _session.Launch(_design.Rows, new ResidualKernel(View, Counts, _coefficients, _sparseCoefficients, response, destination));
    }

    private static Func<int, double> Reader(double[] values) => row => values[row];

    private void AddStored(StoredColumn[] columns, int rows, int index) =>
        AddDense(columns.Select(column => column.Column), Add(columns.Select(column => Reader(column.Values)), rows, index));

    private void AddDense(IEnumerable<int> columns, Place?[] places)
    {
        foreach ((int column, Place? place) in columns.Zip(places))
            Dense[column] = place;
    }

    private Place?[] Add(IEnumerable<Func<int, double>> columns, int rows, int index)
    {
        var places = new List<Place?>();
        foreach (Func<int, double>[] lanes in columns.Chunk(Quad.Width))
        {
            places.AddRange(lanes.Select((_, lane) => (Place?)new Place(_panels.Count, lane)));
            _panels.Add((new Panel((int)_quads, index), rows, lanes));
            _quads += rows;
        }

        return [.. places];
    }

    // One panel at a time, so that the host never holds a second copy of the design.
    private ArrayView<Quad> UploadValues()
    {
        ArrayView<Quad> values = _session.Allocate<Quad>(_quads);
        var staged = new Quad[_panels.Max(panel => panel.Rows)];
        foreach ((Panel panel, int rows, Func<int, double>[] lanes) in _panels)
        {
            for (int row = 0; row < rows; row++)
                staged[row] = new Quad(Value(0, row), Value(1, row), Value(2, row), Value(3, row));
            _session.Write(values.SubView(panel.Values), staged.AsSpan(0, rows));

            double Value(int lane, int row) => lane < lanes.Length ? lanes[lane](row) : 0;
        }

        return values;
    }
}
