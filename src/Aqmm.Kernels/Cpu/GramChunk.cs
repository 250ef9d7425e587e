using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// One chunk's share of X'AX. It gathers the rows of positive weight into small panels and multiplies those.
/// </summary>
internal readonly unsafe ref struct GramChunk
{
    private const int PanelRows = 128;

    private readonly WeightedRows _rows;
    private readonly RowDesign _design;
    private readonly PanelLayout _layout;
    private readonly GramBlocks _gram;
    private readonly double* _sums;

    // The rows of C, as they are and weighted, and where each starts.
    private readonly double* _panel, _weightedPanel;
    private readonly int* _offsets;

    // The columns of [Z 1], as they are and weighted.
    private readonly double* _effects, _weightedEffects;

    // The current cluster's [Z 1]'W[Z 1], its [Z 1]'WC, and its cluster columns.
    private readonly double* _within, _coupling, _constants;

    private GramChunk(WeightedRows rows, GramBlocks gram, double* sums, double* scratch, int* offsets)
    {
        (_rows, _design, _layout, _gram) = (rows, rows.Design, rows.Store.Panel, gram);
        int effectRows = OuterProducts.PaddedRows(_design.EffectWidth + 1);
        _sums = sums;
        _offsets = offsets;
        _panel = scratch;
        _weightedPanel = _panel + (PanelRows * _layout.Stride);
        _effects = _weightedPanel + (PanelRows * _layout.Stride);
        _weightedEffects = _effects + (PanelRows * effectRows);
        _within = _weightedEffects + (PanelRows * effectRows);
        _coupling = _within + (effectRows * effectRows);
        _constants = _coupling + (effectRows * _layout.Stride);
    }

    private bool HasClusterTerms => _design.EffectWidth + _design.ClusterColumns.Length > 0;

    // The column of ones serves only the cluster columns.
    private int CoupledRows => _design.EffectWidth + (_design.ClusterColumns.Length > 0 ? 1 : 0);

    public static void Add(
        WeightedRows rows, double[]? diagonal, double scale, GramBlocks gram, Tile[] tiles, Span<double> sums)
    {
        int effectRows = OuterProducts.PaddedRows(rows.Design.EffectWidth + 1), stride = rows.Store.Panel.Stride;
        int length = (((2 * PanelRows) + effectRows) * (stride + effectRows)) + rows.Design.ClusterColumns.Length;
        using var numbers = new Rented<double>(Tile.MaxLength + length, clear: true);
        using var indices = new Rented<int>(Tile.MaxLength + 1 + PanelRows);
        bool byDistinctRow = rows.Design.EffectBlock is not null && rows.Store.Panel.PaddedTable is not null;
        using var tallies = new Rented<double>(byDistinctRow ? rows.Design.EffectBlock!.DistinctRows : 0, clear: true);
        for (int row = 0; row < PanelRows; row++)
            indices.Span[Tile.MaxLength + 1 + row] = row * stride;
        fixed (double* chunkSums = sums, scratch = numbers.Span)
        fixed (int* band = indices.Span)
        {
            var chunk = new GramChunk(rows, gram, chunkSums, scratch + Tile.MaxLength, band + Tile.MaxLength + 1);
            foreach (Tile tile in tiles)
            {
                Span<double> weights = numbers.Span[..tile.Length];
                ReadOnlySpan<double> own = diagonal is null ? LossPass.UnitWeights : tile.Of(diagonal);
                Simd.Multiply(weights, own, rows.WeightsOf(tile));
                if (scale != 1)
                    Simd.Scale(weights, scale);
                if (byDistinctRow)
                    chunk.AddTallies(tile, weights, tallies.Span);
                else
                    chunk.AddTile(tile, band, FindMembers(tile, weights, band), scratch - tile.Start);
            }
        }
    }

    // The rows of positive weight.
    private static int FindMembers(Tile tile, Span<double> weights, int* members)
    {
        int count = 0, row = tile.Start;
        foreach (long bits in MemoryMarshal.Cast<double, long>(weights))
        {
            members[count] = row++;
            count += bits > 0 ? 1 : 0;
        }

        return count;
    }

    // Where a cluster's rows differ only in the effects' block, its distinct rows stand in for them.
    private void AddTallies(Tile tile, Span<double> weights, Span<double> tallies)
    {
        for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
        {
            (int offset, int length) = tile.Segment(_design.ClusterStarts, cluster);
            _rows.Store.EffectIndex.Tally(tile.Start + offset, weights.Slice(offset, length), tallies);
            if (_design.ClusterStarts[cluster + 1] > tile.Start + tile.Length)
                return;
            Simd.AddScaled(new Span<double>(_sums + _layout.LeadSumsStart, tallies.Length), 1, tallies);
            for (int first = 0; first < tallies.Length; first += PanelRows)
                AddDistinctRows(first, tallies[first..Math.Min(first + PanelRows, tallies.Length)]);
            FinishCluster(cluster);
            tallies.Clear();
        }
    }

    private void AddDistinctRows(int first, ReadOnlySpan<double> weights)
    {
        if (Simd.AreZero(weights))
            return;
        int size = _design.EffectWidth, count = weights.Length;
        weights.CopyTo(new Span<double>(_weightedEffects + (size * PanelRows), count));
        for (int k = 0; k < size; k++)
        {
            var weighted = new Span<double>(_weightedEffects + (k * PanelRows), count);
            Simd.Multiply(weighted, weights, _design.EffectColumns[k].AsSpan(first));
            for (int l = 0; l <= k; l++)
                _within[(k * (size + 1)) + l] += Simd.Dot(weighted, _design.EffectColumns[l].AsSpan(first));
            _within[(size * (size + 1)) + k] += Simd.Sum(weighted);
        }

        _within[size * (size + 2)] += Simd.Sum(weights);
        fixed (double* table = &_layout.PaddedTable![first * _layout.Stride])
        {
            OuterProducts.Add(
                _coupling, CoupledRows, _layout.Stride, _weightedEffects, 1, PanelRows, table, _offsets, count,
                upper: false);
        }
    }

    private void AddTile(Tile tile, int* band, int count, double* rowWeights)
    {
        fixed (double* table = _layout.PaddedTable)
        {
            int cluster = tile.FirstCluster;
            for (int first = 0; first < count; first += PanelRows)
            {
                var members = new ReadOnlySpan<int>(band + first, Math.Min(PanelRows, count - first));
                GatherEffects(members, rowWeights);
                GatherPanel(members);
                for (int from = 0, to = 0; HasClusterTerms && from < members.Length; from = to)
                {
                    while (_design.ClusterStarts[cluster + 1] <= members[from])
                        FinishCluster(cluster++);
                    for (int end = _design.ClusterStarts[cluster + 1]; to < members.Length && members[to] < end;)
                        to++;
                    AddToCluster(table is null ? _panel : table, from, to - from);
                }
            }

            while (HasClusterTerms && cluster < tile.EndCluster
                && _design.ClusterStarts[cluster + 1] <= tile.Start + tile.Length)
                FinishCluster(cluster++);
        }
    }

    private void GatherEffects(ReadOnlySpan<int> members, double* rowWeights)
    {
        double* weights = _weightedEffects + (_design.EffectWidth * PanelRows);
        new Span<double>(_effects + (_design.EffectWidth * PanelRows), members.Length).Fill(1);
        for (int r = 0; r < members.Length; r++)
            weights[r] = rowWeights[members[r]];
        if (_design.EffectBlock?.Index is { } index)
        {
            for (int r = 0; r < members.Length; r++)
                _offsets[r] = index[members[r]];
            members = new ReadOnlySpan<int>(_offsets, members.Length);
        }

        for (int k = 0; k < _design.EffectWidth; k++)
        {
            double[] column = _design.EffectColumns[k];
            double* plain = _effects + (k * PanelRows), weighted = _weightedEffects + (k * PanelRows);
            for (int r = 0; r < members.Length; r++)
                weighted[r] = weights[r] * (plain[r] = column[members[r]]);
        }
    }

    private void GatherPanel(ReadOnlySpan<int> members)
    {
        int stride = _layout.Stride, place = _design.RowColumns.Length;
        double* weights = _weightedEffects + (_design.EffectWidth * PanelRows),
            leadSums = _sums + _layout.LeadSumsStart;
        int[]? index = _layout.Lead?.Index;
        bool direct = _layout.PaddedTable is not null;
        for (int r = 0; r < members.Length; r++)
        {
            int tableRow = index is null ? 0 : index[members[r]];
            _offsets[r] = (direct ? tableRow : r) * stride;
            if (index is not null)
                leadSums[tableRow] += weights[r];
        }

        if (_layout.OtherWidth == 0)
            return;
        GatherRowColumns(members);
        foreach (SplineBlock block in _design.SplineBlocks)
        {
            block.Expand(members, _panel + place, stride);
            place += block.Width;
        }

        foreach (IndexedBlock block in _layout.Blocks)
        {
            for (int r = 0, width = block.Width; r < members.Length; r++)
                block.Table.AsSpan(block.Index[members[r]] * width, width)
                    .CopyTo(new Span<double>(_panel + (r * stride) + place, width));
            place += block.Width;
        }

        double* plain = _panel, weighted = _weightedPanel;
        for (nint r = 0, width = _layout.OtherWidth; r < members.Length; r++, plain += stride, weighted += stride)
        {
            var weight = new Vector<double>(weights[r]);
            for (nint at = 0; at < width; at += Simd.Lanes)
                (Vector.Load(plain + at) * weight).Store(weighted + at);
        }

        OuterProducts.Add(
            _sums, _layout.OtherWidth, stride, _weightedPanel, stride, 1, _panel, _offsets, members.Length,
            upper: true);
    }

    // Four streams at a time keep the memory busy. The last group takes its last column again.
    private void GatherRowColumns(ReadOnlySpan<int> members)
    {
        StoredColumn[] columns = _design.RowColumns;
        for (int j = 0, stride = _layout.Stride; j < columns.Length; j += 4)
        {
            int last = columns.Length - 1 - j, j1 = Math.Min(1, last), j2 = Math.Min(2, last), j3 = Math.Min(3, last);
            fixed (double* x0 = columns[j].Values, x1 = columns[j + j1].Values)
            fixed (double* x2 = columns[j + j2].Values, x3 = columns[j + j3].Values)
            {
                double* to = _panel + j;
                foreach (int row in members)
                {
                    (to[0], to[j1], to[j2], to[j3]) = (x0[row], x1[row], x2[row], x3[row]);
                    to += stride;
                }
            }
        }
    }

    private void AddToCluster(double* panel, int from, int count)
    {
        int size = CoupledRows, stride = _design.EffectWidth + 1;
        OuterProducts.Add(_coupling, size, _layout.Stride, _weightedEffects + from, 1, PanelRows, panel,
            _offsets + from, count, upper: false);
        for (int k = 0; k < size; k++)
        {
            var weighted = new ReadOnlySpan<double>(_weightedEffects + (k * PanelRows) + from, count);
            for (int l = 0; l <= k; l++)
                _within[(k * stride) + l] +=
                    Simd.Dot(weighted, new ReadOnlySpan<double>(_effects + (l * PanelRows) + from, count));
        }
    }

    private void FinishCluster(int cluster)
    {
        // It has no weight, so its sums are still zero.
        int place = _gram.PlaceOf(cluster);
        if (place < 0)
            return;
        int size = _design.EffectWidth, stride = _layout.Stride, lanes = ClusterArray.Lanes, width = _gram.CouplingWidth;
        StoredColumn[] constants = _design.ClusterColumns;
        int[] columns = _layout.Columns;
        double scale = _rows.PerCopy(cluster);
        if (place % lanes == 0)
            _gram.Coupling.Prefetch((place / lanes) + 2);
        double* totals = _within + (size * (size + 1));
        for (int c = 0; c < constants.Length; c++)
            _constants[c] = constants[c].Values[cluster];
        fixed (double* allWithin = _gram.Within.Values, allCoupling = _gram.Coupling.Values)
        {
            double* within = allWithin + _gram.Within.Offset(place),
                coupling = allCoupling + _gram.Coupling.Offset(place);
            for (int k = 0; k < size; k++, coupling += width * lanes)
            {
                for (int l = 0; l <= k; l++)
                    within[((k * size) + l) * lanes] = within[((l * size) + k) * lanes] =
                        scale * _within[(k * (size + 1)) + l];
                double* own = _coupling + (k * stride);
                for (int j = 0; j < columns.Length; j++)
                    Write(coupling, columns[j], width, scale * own[j]);
                for (int c = 0; c < constants.Length; c++)
                    Write(coupling, constants[c].Column, width, scale * totals[k] * _constants[c]);
                foreach (int column in _layout.ZeroColumns)
                    Write(coupling, column, width, 0);
            }
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static void Write(double* coupling, nint column, nint width, double value)
        {
            if (column < width)
                coupling[column * ClusterArray.Lanes] = value;
        }

        for (int c = 0; c < constants.Length; c++)
        {
            if (_constants[c] == 0)
                continue;
            double* sums = _sums + _layout.ClusterSumsStart + (c * (stride + constants.Length));
            Simd.AddScaled(new Span<double>(sums, stride), _constants[c],
                new ReadOnlySpan<double>(_coupling + (size * stride), stride));
            Simd.AddScaled(new Span<double>(sums + stride, c + 1), _constants[c] * totals[size],
                new ReadOnlySpan<double>(_constants, c + 1));
        }

        new Span<double>(_within, (int)(_constants - _within)).Clear();
    }
}
