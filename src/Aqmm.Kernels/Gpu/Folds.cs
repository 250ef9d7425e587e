using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The partial sums of an operation. They are added up in a fixed tree, all in the same few launches.
/// </summary>
internal sealed class Folds(LaunchQueue queue)
{
    // The host adds up the last few numbers itself, which saves a launch.
    private const int FanIn = 512, MostLeftOver = 128;

    private readonly List<List<(long Threads, FoldKernel Kernel)>> _levels = [];

    /// <summary>Where kernels write rows of partial sums whose total is for the host.</summary>
    public long Total(int parts, int width, Action<ReadOnlySpan<double>> receive) => Total(parts, width, receive, 0);

    /// <summary>The same where the total is added to these sums.</summary>
    public long Total(int parts, double[] sums, int first, int width) =>
        Total(parts, width, total => Simd.AddScaled(sums.AsSpan(first, width), 1, total));

    /// <summary>Where kernels write rows of partial sums whose totals by group go to the result.</summary>
    public long Groups(int parts, int width, long starts, int groups, long result)
    {
        long partials = queue.Scratch((long)parts * width);
        Level(0).Add(((long)groups * width, new FoldKernel(partials, result, starts, width, parts, 0)));
        return partials;
    }

    /// <summary>Adds the kernels for the partial sums that have been written so far.</summary>
    public void Finish()
    {
        foreach (List<(long Threads, FoldKernel Kernel)> level in _levels)
        {
            for (int at = 0; at < level.Count; at++)
                queue.Add(level[at].Threads, level[at].Kernel, joins: at > 0);
        }

        _levels.Clear();
    }

    private long Total(int parts, int width, Action<ReadOnlySpan<double>> receive, int level)
    {
        if (parts == 1)
            return queue.Promise(width, receive);
        if ((long)parts * width <= MostLeftOver)
        {
            return queue.Promise(parts * width, rows =>
            {
                Span<double> total = stackalloc double[width];
                for (int part = 0; part < parts; part++)
                    Simd.AddScaled(total, 1, rows[(part * width)..]);
                receive(total);
            });
        }

        int groups = XMath.DivRoundUp(parts, FanIn);
        long partials = queue.Scratch((long)parts * width), folded = Total(groups, width, receive, level + 1);
        Level(level).Add(((long)groups * width, new FoldKernel(partials, folded, 0, width, parts, FanIn)));
        return partials;
    }

    private List<(long Threads, FoldKernel Kernel)> Level(int level)
    {
        while (_levels.Count <= level)
            _levels.Add([]);
        return _levels[level];
    }
}
