using System.Runtime.Intrinsics;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// Moves numbers between the rows and the distinct rows of an <see cref="IndexedBlock"/>. A series on a regular grid
/// visits those in order, and such a ramp is then one vector loop that does not read the index.
/// </summary>
internal sealed class DistinctRows
{
    // An estimate, not a measurement, of the shortest ramp that is worth entering and leaving.
    private const int LeastMeanRamp = 24;
    private const int Stretch = 64;

    private readonly int[] _index;

    // The first row of each ramp and then the number of rows, or null where the ramps are short.
    private readonly int[]? _ramps;

    // The ramp that each stretch of rows starts in, which spares a search.
    private readonly int[] _rampOfStretch = [];

    public DistinctRows(IndexedBlock block)
    {
        int[] index = _index = block.Index;
        List<int> ramps = [0];
        for (int row = 1; row < index.Length; row++)
        {
            if (index[row] == index[row - 1] + 1)
                continue;
            ramps.Add(row);
            if (ramps.Count > index.Length / LeastMeanRamp)
                return;
        }

        _ramps = [.. ramps, index.Length];
        _rampOfStretch = new int[(index.Length / Stretch) + 1];
        for (int stretch = 0, ramp = 0; stretch * (long)Stretch < index.Length; stretch++)
        {
            while (_ramps[ramp + 1] <= stretch * Stretch)
                ramp++;
            _rampOfStretch[stretch] = ramp;
        }
    }

    /// <summary>Adds the value of each row from <paramref name="start"/> on to its distinct row's total.</summary>
    public void Tally(int start, ReadOnlySpan<double> values, Span<double> totals)
    {
        if (_ramps is null)
        {
            TallyEach(values, _index.AsSpan(start), totals);
            return;
        }

        for (var ramp = new Walk(this, start, values.Length); ramp.MoveNext();)
            Simd.AddScaled(totals.Slice(ramp.Place, ramp.Length), 1, values[ramp.Offset..]);
    }

    /// <summary>Gives each row from <paramref name="start"/> on the value of its distinct row.</summary>
    public void LookUp(int start, ReadOnlySpan<double> table, Span<double> values)
    {
        if (_ramps is null)
        {
            LookUpEach(table, _index.AsSpan(start), values);
            return;
        }

        for (var ramp = new Walk(this, start, values.Length); ramp.MoveNext();)
            table.Slice(ramp.Place, ramp.Length).CopyTo(values[ramp.Offset..]);
    }

    /// <summary>The same, added to the source's value of the row. An empty source is zero.</summary>
    public void Add(int start, ReadOnlySpan<double> source, ReadOnlySpan<double> table, Span<double> values)
    {
        if (source.IsEmpty)
        {
            LookUp(start, table, values);
        }
        else if (_ramps is null)
        {
            AddLookUpEach(source, table, _index.AsSpan(start), values);
        }
        else
        {
            for (var ramp = new Walk(this, start, values.Length); ramp.MoveNext();)
                Simd.Add(values.Slice(ramp.Offset, ramp.Length), source[ramp.Offset..], table[ramp.Place..]);
        }
    }

    /// <summary>The ramps of some consecutive rows. The first and the last may be cut short.</summary>
    private struct Walk
    {
        private readonly int[] _index, _ramps;
        private readonly int _start, _count;
        private int _next;

        public Walk(DistinctRows rows, int start, int count)
        {
            (_index, _ramps, _start, _count) = (rows._index, rows._ramps!, start, count);
            _next = rows._rampOfStretch[start / Stretch];
            while (count > 0 && _ramps[_next] <= start)
                _next++;
        }

        public int Offset { get; private set; }

        public int Length { get; private set; }

        /// <summary>The distinct row that it starts with.</summary>
        public readonly int Place => _index[_start + Offset];

        public bool MoveNext()
        {
            Offset += Length;
            if (Offset >= _count)
                return false;
            Length = Math.Min(_ramps[_next++] - _start, _count) - Offset;
            return true;
        }
    }

    /// <summary>Adds each value to the total of its distinct row.</summary>
    private static void TallyEach(ReadOnlySpan<double> values, ReadOnlySpan<int> index, Span<double> totals)
    {
        index = index[..values.Length];
        for (int row = 0; row < values.Length; row++)
            totals[index[row]] += values[row];
    }

    /// <summary>Gives each row the value of its distinct row.</summary>
    private static void LookUpEach(ReadOnlySpan<double> table, ReadOnlySpan<int> index, Span<double> values)
    {
        index = index[..values.Length];
        for (int row = 0; row < values.Length; row++)
            values[row] = table[index[row]];
    }

    /// <summary>The same, added to the source's value of the row.</summary>
    private static unsafe void AddLookUpEach(
        ReadOnlySpan<double> source, ReadOnlySpan<double> table, ReadOnlySpan<int> index, Span<double> values)
    {
        fixed (double* to = values, from = source[..values.Length], entries = table)
        fixed (int* place = index[..values.Length])
        {
            nint row = 0, length = values.Length;
            for (; row + 2 <= length; row += 2)
            {
                var pair = Vector128.Create(entries[place[row]], entries[place[row + 1]]);
                (Vector128.Load(from + row) + pair).Store(to + row);
            }

            if (row < length)
                to[row] = from[row] + entries[place[row]];
        }
    }
}
