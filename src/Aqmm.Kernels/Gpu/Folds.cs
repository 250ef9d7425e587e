using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The partial sums of an operation. They are added up in a fixed tree, all in the same few launches.
/// </summary>
internal sealed class Folds(Chain chain)
{
    // The host adds up the last few numbers itself, which saves a launch.
    private const int FanIn = 64, MostLeftOver = 128;

    private readonly List<List<(long Threads, FoldKernel Kernel)>> _levels = [];

    /// <summary>Where kernels write rows of partial sums whose total is for the host.</summary>
    public long Total(int parts, int width, Action<ReadOnlySpan<double>> receive) => Total(parts, width, receive, 0);

    /// <summary>Where kernels write rows of partial sums whose totals by group go to the result.</summary>
    public Strided Groups(int parts, int width, long starts, int groups, Strided result)
    {
        long partials = chain.Scratch((long)parts * width);
        Level(0).Add(((long)groups * width, new FoldKernel(partials, result, starts, width, parts, 0, 1, FanIn)));
        return Strided.Rows(partials, width);
    }

    /// <summary>Adds the kernels for the partial sums that have been written so far.</summary>
    public void Finish()
    {
        foreach (List<(long Threads, FoldKernel Kernel)> level in _levels)
        {
            for (int at = 0; at < level.Count; at++)
                chain.Add(level[at].Threads, level[at].Kernel.GroupSize, level[at].Kernel, joins: at > 0);
            level.Clear();
        }
    }

    // The rows of a group are far apart, so that adjacent threads read adjacent numbers.
    private long Total(int parts, int width, Action<ReadOnlySpan<double>> receive, int level)
    {
        if (parts == 1)
            return chain.Promise(width, receive);
        if ((long)parts * width <= MostLeftOver)
        {
            return chain.Promise(parts * width, rows =>
            {
                Span<double> total = stackalloc double[width];
                for (int part = 0; part < parts; part++)
                    Simd.AddScaled(total, 1, rows[(part * width)..]);
                receive(total);
            });
        }

        int groups = XMath.DivRoundUp(parts, FanIn), size = XMath.DivRoundUp(parts, groups);
        long partials = chain.Scratch((long)parts * width);
        var folded = Strided.Rows(Total(groups, width, receive, level + 1), width);
        Level(level).Add(((long)groups * width, new FoldKernel(partials, folded, 0, width, parts, 1, groups, size)));
        return partials;
    }

    private List<(long Threads, FoldKernel Kernel)> Level(int level)
    {
        while (_levels.Count <= level)
            _levels.Add([]);
        return _levels[level];
    }
}
