using System.Runtime.CompilerServices;
using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The pairs of sparse entries that share a cluster, arranged by the line of the Schur complement that stores them: a
/// column of its head, or a row of its tail. A pass then works on one line at a time, which stays in the cache, where
/// a pass by clusters would wait for memory at every pair.
/// </summary>
internal sealed class EntryPairs
{
    private static readonly ConditionalWeakTable<SparsePattern, EntryPairs> Known = [];

    private readonly int[][] _links;
    private readonly int[] _starts;
    private readonly Visit[] _visits;

    private EntryPairs(RowDesign design, SchurShape shape)
    {
        (SparsePattern pattern, int head) = (design.Pattern, shape.Links.Length);
        (_links, _starts) = (shape.Links, new int[design.SparseWidth + 1]);
        (Places, Entries) = (new int[pattern.Columns.Length], new int[pattern.Columns.Length]);
        for (int entry = 0; entry < Entries.Length; entry++)
        {
            (Places[entry], Entries[entry]) = (shape.Places[pattern.Columns[entry]], entry);
            _starts[Places[entry] + 1]++;
        }

        for (int place = 0; place < design.SparseWidth; place++)
            _starts[place + 1] += _starts[place];
        _visits = new Visit[Entries.Length];
        int[] next = [.. _starts];
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            (int first, int end) = (pattern.Starts[cluster], pattern.Starts[cluster + 1]);
            Array.Sort(Places, Entries, first, end - first);
            for (int at = first, tail = first; at < end; at++)
            {
                tail += Places[at] < head ? 1 : 0;
                _visits[next[Places[at]]++] =
                    Places[at] < head ? new(cluster, at, at, end) : new(cluster, at, tail, at + 1);
            }
        }
    }

    /// <summary>
    /// At each position, an entry and its place. Those of a cluster are in the order of their places.
    /// </summary>
    public int[] Entries { get; }

    public int[] Places { get; }

    public static EntryPairs Of(RowDesign design, SchurShape shape)
    {
        if (!Known.TryGetValue(design.Pattern, out EntryPairs? pairs) || pairs._links != shape.Links)
            Known.AddOrUpdate(design.Pattern, pairs = new(design, shape));
        return pairs;
    }

    public ReadOnlySpan<Visit> At(int place) => _visits.AsSpan(_starts[place].._starts[place + 1]);

    /// <summary>The entries' values by position, for one effect after another.</summary>
    public Rented<double> Arrange(double[] values, int size)
    {
        var arranged = new Rented<double>(values.Length);
        Span<double> to = arranged.Span;
        for (int k = 0, next = 0; k < size; k++)
        {
            foreach (int entry in Entries)
                to[next++] = values[(entry * size) + k];
        }

        return arranged;
    }

    /// <summary>An entry's position, and those of its partners in its place's line. It is one of them.</summary>
    internal readonly record struct Visit(int Cluster, int Own, int First, int End);
}
