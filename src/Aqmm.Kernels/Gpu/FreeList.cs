using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>The unused ranges of a buffer, in order. Neighbours are joined.</summary>
internal sealed class FreeList
{
    private readonly List<(long Start, long Length)> _ranges = [];

    /// <summary>The start of the smallest range that is long enough, or null.</summary>
    public long? Take(long length)
    {
        int best = -1;
        ulong leastSpare = long.MaxValue;
        ReadOnlySpan<(long Start, long Length)> ranges = CollectionsMarshal.AsSpan(_ranges);
        for (int at = 0; at < ranges.Length && leastSpare > 0; at++)
        {
            // A range that is too short wraps round, so one comparison serves.
            if ((ulong)(ranges[at].Length - length) is var spare && spare < leastSpare)
                (best, leastSpare) = (at, spare);
        }

        if (best < 0)
            return null;
        (long start, long available) = _ranges[best];
        if (available == length)
            _ranges.RemoveAt(best);
        else
            _ranges[best] = (start + length, available - length);
        return start;
    }

    public void Give(long start, long length)
    {
        int at = ~_ranges.BinarySearch((start, 0));
        if (at < _ranges.Count && _ranges[at].Start == start + length)
        {
            length += _ranges[at].Length;
            _ranges.RemoveAt(at);
        }

        if (at > 0 && _ranges[at - 1] is var (before, size) && before + size == start)
            _ranges[at - 1] = (before, size + length);
        else
            _ranges.Insert(at, (start, length));
    }
}
