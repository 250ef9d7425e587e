using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>X'w and X'WX, block by block. The rows of a sparse column are a segment, like the rows of a cluster.</summary>
internal sealed class CrossProducts
{
    private readonly RowDesign _design;
    private readonly Products _denseScores, _clusterScores, _denseGram, _clusterGram;
    private readonly List<Products> _slotScores = [], _slotGram = [], _slotPairs = [], _slotCoupling = [];

    public CrossProducts(GpuSession session, Workspace workspace, RowDesign design, GpuDesign columns)
    {
        _design = design;
        Segments all = Segments.InOrder(session, [0, design.Rows]), clusters = Segments.InOrder(session, design.ClusterStarts);
        _denseScores = Plan(all, columns.Ones, columns.Dense);
        _clusterScores = Plan(clusters, columns.Ones, columns.Effects);
        _denseGram = Plan(all, columns.Dense, columns.Dense);
        _clusterGram = Plan(clusters, columns.Effects, [.. columns.Effects, .. columns.Dense]);
        for (int slot = 0; slot < design.SparseSlots.Length; slot++)
        {
            int[] own = design.SparseSlots[slot].Columns;
            Place?[] values = [columns.Slots[slot]];
            Segments byColumn = By(row => own[row]);
            _slotScores.Add(Plan(byColumn, columns.Ones, values));
            _slotGram.Add(Plan(byColumn, values, [.. columns.Dense, .. values]));
            for (int earlier = 0; earlier < slot; earlier++)
            {
                int[] other = design.SparseSlots[earlier].Columns;
                _slotPairs.Add(Plan(By(row => (own[row] * design.SharedWidth) + other[row]), values, [columns.Slots[earlier]]));
            }

            if (design.EffectWidth > 0)
                _slotCoupling.Add(Plan(By(row => design.Pattern.EntryOfRow[slot][row]), values, columns.Effects));
        }

        Segments By(Func<int, int> key) => Segments.ByKey(session, design.Rows, key);

        Products Plan(Segments segments, Place?[] left, Place?[] right) => new(session, workspace, columns, segments, left, right);
    }

    /// <param name="within">The weights of a cluster's own results.</param>
    /// <param name="overall">The weights of the shared results.</param>
    public void Scores(ArrayView<double> within, ArrayView<double> overall, EffectArrays destination)
    {
        Array.Clear(destination.Shared);
        _denseScores.Sum(overall).CopyTo(destination.Shared);
        foreach (Products slot in _slotScores)
            Scatter(slot, overall, destination.Shared);
        CopyClusters(_clusterScores.Sum(within), _design.EffectWidth, 0, _design.EffectWidth, destination.Clusters);
    }

    /// <inheritdoc cref="Scores"/>
    public void Gram(ArrayView<double> within, ArrayView<double> overall, GramBlocks destination)
    {
        int dense = _design.DenseWidth, effects = _design.EffectWidth;
        SharedGram(overall, destination.Shared);
        ReadOnlySpan<double> sums = _clusterGram.Sum(within);
        CopyClusters(sums, effects + dense, 0, effects, destination.Within);
        CopyClusters(sums, effects + dense, effects, dense, destination.Coupling);
        foreach (Products slot in _slotCoupling)
            Scatter(slot, within, destination.SparseCoupling);
    }

    private static void Scatter(Products products, ArrayView<double> weights, double[] destination)
    {
        ReadOnlySpan<double> sums = products.Sum(weights);
        for (int segment = 0; segment < products.Keys.Length; segment++)
            sums.Slice(segment * products.Width, products.Width).CopyTo(destination.AsSpan(products.Keys[segment] * products.Width));
    }

    // Takes some columns of each cluster's matrix, whose rows are this long.
    private static void CopyClusters(ReadOnlySpan<double> sums, int rowLength, int firstColumn, int columns, ClusterArray destination)
    {
        for (int cluster = 0, at = firstColumn; cluster < destination.Clusters; cluster++)
        {
            for (int item = 0; item < destination.Width; item += columns, at += rowLength)
            {
                for (int column = 0; column < columns; column++)
                    destination[cluster, item + column] = sums[at + column];
            }
        }
    }

    private void SharedGram(ArrayView<double> weights, double[] shared)
    {
        int dense = _design.DenseWidth, width = _design.SharedWidth;
        Array.Clear(shared);
        ReadOnlySpan<double> sums = _denseGram.Sum(weights);
        for (int row = 0; row < dense; row++)
            sums.Slice(row * dense, dense).CopyTo(shared.AsSpan(row * width));
        foreach (Products slot in _slotGram)
        {
            sums = slot.Sum(weights);
            for (int at = 0; at < sums.Length; at++)
            {
                int own = slot.Keys[at / slot.Width], column = at % slot.Width;
                Set(own, column < dense ? column : own, sums[at]);
            }
        }

        foreach (Products pair in _slotPairs)
        {
            sums = pair.Sum(weights);
            for (int at = 0; at < sums.Length; at++)
                Set(pair.Keys[at] / width, pair.Keys[at] % width, sums[at]);
        }

        void Set(int row, int column, double value) => shared[(row * width) + column] = shared[(column * width) + row] = value;
    }
}
