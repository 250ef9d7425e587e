using ILGPU;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>The memory that the reductions of one store share. It is allocated once, after all of them are planned.</summary>
internal sealed class Workspace
{
    private long _partials, _folded, _results;

    public ArrayView<double> Partials { get; private set; }

    public ArrayView<double> Folded { get; private set; }

    public double[] Results { get; private set; } = [];

    public void Reserve(long partials, long folded, long results) =>
        (_partials, _folded, _results) = (Math.Max(_partials, partials), Math.Max(_folded, folded), Math.Max(_results, results));

    public void Allocate(GpuSession session)
    {
        Partials = session.Allocate<double>(Math.Max(_partials, _results));
        Folded = session.Allocate<double>(Math.Max(_folded, _results));
        Results = new double[_results];
    }
}

/// <summary>
/// The plan of a sum over each segment of the rows. A long segment is cut into many pieces and a short one is a single
/// piece, so no thread has more than its share. A kernel writes a row of partial sums for each piece, and a fixed tree
/// adds those up.
/// </summary>
internal sealed class Reduction
{
    private const int FanIn = 64;

    private readonly GpuSession _session;
    private readonly Workspace _workspace;
    private readonly List<ArrayView<int>> _levels = [];
    private readonly ArrayView<int> _items;
    private readonly int _width;

    /// <param name="width">The partial sums of one piece.</param>
    /// <param name="items">Which of them to return for each segment, as <see cref="FoldKernel"/> takes them. Null is all.</param>
    public Reduction(GpuSession session, Workspace workspace, int[] segmentStarts, int pieceRows, int width, int[]? items = null)
    {
        (_session, _workspace, _width) = (session, workspace, width);
        _items = session.Upload<int>(items ?? [.. Enumerable.Range(0, width)]);
        var pieces = new List<Piece>();
        int[] starts = Split(segmentStarts, pieceRows * Piece.Bundle, (first, end) =>
        {
            int stride = XMath.DivRoundUp(end - first, pieceRows);
            for (int lane = 0; lane < stride; lane++)
                pieces.Add(new Piece(first + lane, end, stride));
            return pieces.Count;
        });
        Pieces = session.Upload<Piece>([.. pieces]);

        while (starts.Skip(1).Zip(starts).Any(run => run.First - run.Second > FanIn))
        {
            List<int> runStarts = [0];
            starts = Split(starts, FanIn, (_, end) =>
            {
                runStarts.Add(end);
                return runStarts.Count - 1;
            });
            _levels.Add(session.Upload<int>([.. runStarts]));
        }

        long folded = _levels.Count == 0 ? 0 : (_levels[0].Length - 1) * width;
        _levels.Add(session.Upload<int>(starts));
        workspace.Reserve(Pieces.Length * width, folded, (starts.Length - 1) * _items.Length);
    }

    public ArrayView<Piece> Pieces { get; }

    /// <summary>Where the kernel writes.</summary>
    public ArrayView<double> Partials => _workspace.Partials;

    /// <summary>A row of items for each segment, valid until the store's next reduction.</summary>
    public ReadOnlySpan<double> Finish()
    {
        (ArrayView<double> from, ArrayView<double> to) = (Partials, _workspace.Folded);
        int count = 0;
        for (int level = 0; level < _levels.Count; level++, (from, to) = (to, from))
        {
            bool last = level == _levels.Count - 1;
            count = (_levels[level].IntLength - 1) * (last ? _items.IntLength : _width);
            _session.Launch(count, new FoldKernel(_levels[level], last ? _items : _items.SubView(0, 0), _width, from, to));
        }

        _session.Read(from, _workspace.Results.AsSpan(0, count));
        return _workspace.Results.AsSpan(0, count);
    }

    // Cuts each segment into parts of at most this size. The callback gives the running count of what the parts yield.
    private static int[] Split(int[] starts, int size, Func<int, int, int> take)
    {
        var yielded = new int[starts.Length];
        for (int segment = 1; segment < starts.Length; segment++)
        {
            for (long first = starts[segment - 1]; first < starts[segment]; first += size)
                yielded[segment] = take((int)first, (int)Math.Min(first + size, starts[segment]));
        }

        return yielded;
    }
}
