using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// Sums the cross-products of the design's standardised innovations, which are X'QX. Rows wait in a block, column by
/// column, so that the products are long dot products. The further grouping factors hold whole series, so each sparse
/// slot is one column throughout a series.
/// </summary>
/// <param name="design">This host's rows.</param>
/// <param name="clusters">Receives the clusters' blocks.</param>
internal sealed class WhitenedRows(RowDesign design, WriteBlocks clusters)
{
    private const int BlockRows = 128;

    private readonly int _dense = design.DenseWidth, _slots = design.SparseSlots.Length, _size = design.EffectWidth;
    private readonly double[] _row = new double[Width(design)];
    private readonly double[] _block = new double[Width(design) * BlockRows];
    private readonly Vector256<double>[] _states = new Vector256<double>[Width(design)];
    private readonly Matrix _denseSums = new(design.DenseWidth, design.DenseWidth);

    // For each sparse column that was met, its products with the dense columns and then with the other slots' columns.
    private readonly Dictionary<int, double[]> _withDense = [];
    private readonly Dictionary<(int, int), double> _withSparse = [];
    private int _count, _done, _cluster, _lastRow;
    private double _copies, _root;

    /// <summary>Begins a series, of a cluster with so many copies.</summary>
    public void Begin(int cluster, double copies)
    {
        AddSeries();
        (_cluster, _copies, _root) = (cluster, copies, Math.Sqrt(copies));
        Array.Clear(_states);
    }

    /// <summary>Takes the series' next row, times a factor.</summary>
    public void Add(int row, in FilterStep step, double factor)
    {
        design.ExpandRow(row, _cluster, _row);
        for (int slot = 0; slot < _slots; slot++)
            _row[_dense + slot] = design.SparseSlots[slot].Values[row];
        for (int k = 0; k < _size; k++)
            _row[_dense + _slots + k] = design.Effect(row, k);
        (double[] values, double[] block, Vector256<double>[] states) = (_row, _block, _states);
        factor *= _root;
        for (int column = 0, at = _count; column < values.Length; column++, at += BlockRows)
            block[at] = step.Whiten(ref states[column], values[column] * factor);
        _lastRow = row;
        if (++_count == BlockRows)
            End();
    }

    /// <summary>Adds up the rows that are waiting.</summary>
    public void End()
    {
        AddSeries();
        for (int i = 0; i < _dense; i++)
        {
            for (int j = 0; j <= i; j++)
                _denseSums[i, j] += Product(i, j, 0);
        }

        (_count, _done) = (0, 0);
    }

    /// <summary>Adds the products of the shared columns, in both triangles.</summary>
    public void AddTo(Matrix shared)
    {
        for (int i = 0; i < _dense; i++)
        {
            for (int j = 0; j <= i; j++)
                shared[j, i] = shared[i, j] += _denseSums[i, j];
        }

        foreach ((int column, double[] products) in _withDense)
        {
            for (int j = 0; j < _dense; j++)
                shared[j, column] = shared[column, j] += products[j];
        }

        foreach (((int column, int other), double product) in _withSparse)
            shared[column, other] += product;
    }

    private static int Width(RowDesign design) => design.DenseWidth + design.SparseSlots.Length + design.EffectWidth;

    private double Product(int i, int j, int from) =>
        Simd.Dot(_block.AsSpan((i * BlockRows) + from, _count - from), _block.AsSpan((j * BlockRows) + from));

    // The products that belong to the present series' own levels. A cluster's blocks are those of one copy.
    private void AddSeries()
    {
        if (_done == _count)
            return;
        for (int k = 0, own = _dense + _slots; k < _size; k++, own++)
        {
            int item = (_cluster * _size) + k;
            for (int l = 0; l < _size; l++)
                clusters.Within[(item * _size) + l] += Product(own, _dense + _slots + l, _done) / _copies;
            for (int j = 0; j < _dense; j++)
                clusters.Coupling[(item * _dense) + j] += Product(own, j, _done) / _copies;
            for (int slot = 0; slot < _slots; slot++)
            {
                clusters.SparseCoupling[(design.Pattern.EntryOfRow[slot][_lastRow] * _size) + k] +=
                    Product(own, _dense + slot, _done) / _copies;
            }
        }

        for (int slot = 0; slot < _slots; slot++)
        {
            int column = design.SparseSlots[slot].Columns[_lastRow];
            double[] products = _withDense.GetValueOrDefault(column) ?? (_withDense[column] = new double[_dense]);
            for (int j = 0; j < _dense; j++)
                products[j] += Product(_dense + slot, j, _done);
            for (int other = 0; other < _slots; other++)
            {
                (int, int) pair = (column, design.SparseSlots[other].Columns[_lastRow]);
                _withSparse[pair] = _withSparse.GetValueOrDefault(pair) + Product(_dense + slot, _dense + other, _done);
            }
        }

        _done = _count;
    }
}
