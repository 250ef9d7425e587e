using System.Numerics;

namespace Aqmm.Kernels.Schur;

/// <summary>
/// The order in which to eliminate the sparse columns, by minimum degree. A teacher shares pupils with few others, so
/// eliminating it costs little. Once every column left is linked to many, they go to the dense Cholesky together.
/// </summary>
internal sealed class MinimumDegree(int count)
{
    // A blocked dense update is some thirty times faster, entry for entry, and both grow with the square.
    private const int DenseAdvantage = 6;

    private readonly int _words = (count + 63) / 64;
    private readonly ulong[] _links = new ulong[count * ((count + 63) / 64)];

    public static EliminationOrder Order(RowDesign design, Action<ulong[]>? unite = null)
    {
        var graph = new MinimumDegree(design.SparseWidth);
        graph.LinkWithinClusters(design);
        unite?.Invoke(graph._links);
        return graph.Order(design.DenseWidth);
    }

    private EliminationOrder Order(int dense)
    {
        var degrees = new int[count];
        for (int column = 0; column < count; column++)
            degrees[column] = Degree(column);
        List<int> order = [];
        List<int[]> neighbours = [];
        while (order.Count < count && Least(degrees) is var next
            && (degrees[next] + dense) * DenseAdvantage < count - order.Count + dense)
        {
            order.Add(next);
            neighbours.Add(Eliminate(next, degrees));
        }

        var columns = new int[count];
        var places = new int[count];
        for (int column = 0; column < count; column++)
        {
            if (degrees[column] < int.MaxValue)
                order.Add(column);
        }

        for (int place = 0; place < count; place++)
            (columns[place], places[order[place]]) = (dense + order[place], place);
        foreach (int[] later in neighbours)
        {
            foreach (ref int column in later.AsSpan())
                column = places[column];
            Array.Sort(later);
        }

        return new EliminationOrder(columns, [.. neighbours]);
    }

    private static int Least(int[] degrees)
    {
        int least = 0;
        for (int column = 1; column < degrees.Length; column++)
        {
            if (degrees[column] < degrees[least])
                least = column;
        }

        return least;
    }

    private Span<ulong> LinksOf(int column) => _links.AsSpan(column * _words, _words);

    private void LinkWithinClusters(RowDesign design)
    {
        SparsePattern pattern = design.Pattern;
        var own = new ulong[_words];
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            ReadOnlySpan<int> columns = pattern.Columns.AsSpan(pattern.Starts[cluster]..pattern.Starts[cluster + 1]);
            Array.Clear(own);
            foreach (int column in columns)
                own[(column - design.DenseWidth) / 64] |= 1UL << (column - design.DenseWidth);
            foreach (int column in columns)
                Link(column - design.DenseWidth, own);
        }
    }

    // A column counts as linked to itself.
    private void Link(int column, ReadOnlySpan<ulong> others)
    {
        Span<ulong> links = LinksOf(column);
        for (int word = 0; word < links.Length; word++)
            links[word] |= others[word];
    }

    private int Degree(int column)
    {
        int degree = 0;
        foreach (ulong word in LinksOf(column))
            degree += BitOperations.PopCount(word);
        return degree;
    }

    // Its neighbours all become linked to each other.
    private int[] Eliminate(int column, int[] degrees)
    {
        Span<ulong> links = LinksOf(column);
        links[column / 64] &= ~(1UL << column);
        var neighbours = new int[Degree(column)];
        for (int word = 0, found = 0; word < _words; word++)
        {
            for (ulong bits = links[word]; bits != 0; bits &= bits - 1)
                neighbours[found++] = (word * 64) + BitOperations.TrailingZeroCount(bits);
        }

        foreach (int neighbour in neighbours)
        {
            Link(neighbour, links);
            LinksOf(neighbour)[column / 64] &= ~(1UL << column);
            degrees[neighbour] = Degree(neighbour);
        }

        degrees[column] = int.MaxValue;
        return neighbours;
    }
}

/// <param name="Columns">The sparse columns of C, in order.</param>
/// <param name="Later">For each place that is eliminated alone, the later places that it is linked to by then.</param>
internal sealed record EliminationOrder(int[] Columns, int[][] Later);
