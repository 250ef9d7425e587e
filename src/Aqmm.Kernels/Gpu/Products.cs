using ILGPU;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>A partition of the rows. Segment i has the positions from Starts[i] up to Starts[i + 1] of the order.</summary>
/// <param name="Order">The row at each position. It is empty if the rows are in order already.</param>
/// <param name="Keys">What the rows of each segment have in common, if they were sorted by a key.</param>
internal sealed record Segments(int[] Starts, ArrayView<int> Order, int[] Keys)
{
    public static Segments InOrder(GpuSession session, int[] starts) => new(starts, session.Allocate<int>(0), []);

    /// <summary>A segment for each key that occurs.</summary>
    public static Segments ByKey(GpuSession session, int rows, Func<int, int> keyOfRow)
    {
        var sorted = new long[rows];
        for (int row = 0; row < rows; row++)
            sorted[row] = ((long)keyOfRow(row) << 32) + row;
        Array.Sort(sorted);
        int[] starts = [.. Enumerable.Range(0, rows).Where(at => at == 0 || sorted[at] >> 32 != sorted[at - 1] >> 32)];
        ArrayView<int> order = session.Upload<int>(Array.ConvertAll(sorted, entry => (int)entry));
        return new([.. starts, rows], order, Array.ConvertAll(starts, at => (int)(sorted[at] >> 32)));
    }
}

/// <summary>L'WR over each segment of the rows, for two lists of columns. Each block of scores or of X'AX is one.</summary>
internal sealed class Products
{
    // Enough to fill a large GPU. More would only add partial sums.
    private const int WantedThreads = 1 << 17;

    private readonly GpuSession _session;
    private readonly DesignView _design;
    private readonly ArrayView<int> _order;
    private readonly ArrayView<PanelPair> _pairs;
    private readonly Reduction? _reduction;
    private readonly int _height;

    public Products(GpuSession session, Workspace workspace, GpuDesign design, Segments segments, Place?[] left, Place?[] right)
    {
        (_session, _design, _order, Keys) = (session, design.View, segments.Order, segments.Keys);
        Width = left.Length * right.Length;
        if (Width == 0)
            return;

        _height = 1 + left.Max(place => place?.Lane ?? 0);
        var pairs = new OrderedDictionary<PanelPair, int>();
        var items = new int[Width];
        bool[] inLeft = Array.ConvertAll(right, left.Contains), inRight = Array.ConvertAll(left, right.Contains);
        for (int item = 0; item < Width; item++)
        {
            items[item] = -1;
            if ((left[item / right.Length], right[item % right.Length]) is not ({ } first, { } second))
                continue;

            // An entry and its mirror image are one sum, which halves the work and makes the symmetry exact.
            if (inRight[item / right.Length] && inLeft[item % right.Length]
                && (first.Panel, first.Lane).CompareTo((second.Panel, second.Lane)) > 0)
            {
                (first, second) = (second, first);
            }

            pairs.TryAdd(new PanelPair(first.Panel, second.Panel), pairs.Count);
            items[item] = (((pairs[new PanelPair(first.Panel, second.Panel)] * _height) + first.Lane) * Quad.Width) + second.Lane;
        }

        _pairs = session.Upload<PanelPair>([.. pairs.Keys]);
        int rows = segments.Starts[^1];
        int pieceRows = (int)Math.Max(32, Math.Min((long)rows * pairs.Count / WantedThreads, XMath.DivRoundUp(rows, Piece.Bundle)));
        _reduction = new Reduction(session, workspace, segments.Starts, pieceRows, pairs.Count * _height * Quad.Width, items);
    }

    /// <summary>The numbers of one segment.</summary>
    public int Width { get; }

    public int[] Keys { get; }

    /// <summary>The row-major matrix of each segment, valid until the store's next reduction.</summary>
    public ReadOnlySpan<double> Sum(ArrayView<double> weights)
    {
        if (_reduction is null)
            return [];
        int threads = XMath.DivRoundUp(_reduction.Pieces.IntLength, Piece.Bundle) * Piece.Bundle * _pairs.IntLength;
        var kernel = new ProductKernel(_design, _reduction.Pieces, _order, _pairs, _height, weights, _reduction.Partials);
        if (threads > 0)
            _session.Launch(threads, kernel);
        return _reduction.Finish();
    }
}
