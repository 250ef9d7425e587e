using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>One problem's kernels that wait to be launched, in order, and the memory that they use.</summary>
internal sealed class Chain(int number)
{
    public ulong Bit => 1UL << number;

    public List<Stage> Stages { get; } = [];

    public List<Block> Held { get; } = [];

    /// <summary>
    /// Merges chains into few launches. Of the stages that could run next, those of the commonest kernel go first, and
    /// in a tie those with most stages behind them. The others wait for the rest to reach the same kernel.
    /// </summary>
    public static List<Stage> Merge(List<Chain> chains)
    {
        List<Stage> merged = [];
        var next = new int[chains.Count];
        Type? Head(int chain) =>
            next[chain] < chains[chain].Stages.Count ? chains[chain].Stages[next[chain]].GetType() : null;

        while (true)
        {
            (Type? chosen, (int, int) best) = (null, default);
            for (int chain = 0; chain < chains.Count; chain++)
            {
                if (Head(chain) is not { } kernel || kernel == chosen)
                    continue;
                (int votes, int behind) = (0, 0);
                for (int other = chain; other < chains.Count; other++)
                {
                    if (Head(other) == kernel)
                        (votes, behind) = (votes + 1, Math.Max(behind, chains[other].Stages.Count - next[other]));
                }

                // Every chain ends by folding its sums, so that can wait for them all.
                (int, int) rank = (kernel == typeof(Stage<FoldKernel>) && behind == 1 ? 0 : votes, behind);
                if (rank.CompareTo(best) > 0)
                    (chosen, best) = (kernel, rank);
            }

            if (chosen is null)
                return merged;
            Stage? launch = null;
            for (int chain = 0; chain < chains.Count; chain++)
            {
                if (Head(chain) == chosen)
                    launch = launch?.Absorb(chains[chain].Stages[next[chain]++]) ?? chains[chain].Stages[next[chain]++];
            }

            merged.Add(launch!);
        }
    }
}

/// <summary>Jobs of one kernel that do not depend on each other.</summary>
internal abstract class Stage
{
    public abstract Stage Absorb(Stage other);

    /// <summary>Stages the jobs for the device, and returns the launches that will run them.</summary>
    public abstract List<Grid> Put(LaunchQueue queue);

    public abstract void Launch(GpuDevice device, Scene scene, Grid grid);
}

internal sealed class Stage<TKernel> : Stage
    where TKernel : unmanaged, IKernel
{
    public List<Job<TKernel>> Jobs { get; } = [];

    public override Stage Absorb(Stage other)
    {
        Jobs.AddRange(((Stage<TKernel>)other).Jobs);
        return this;
    }

    public override List<Grid> Put(LaunchQueue queue)
    {
        long first = queue.Put<Job<TKernel>>(CollectionsMarshal.AsSpan(Jobs)), most = 0;
        foreach (Job<TKernel> job in Jobs)
            most = Math.Max(most, job.Threads);

        // A warp stays within one job, and a launch within 32-bit indices.
        int each = checked((int)((most + Stripes.Warp - 1) / Stripes.Warp * Stripes.Warp));
        List<Grid> grids = [];
        for (int at = 0, count; at < Jobs.Count; at += count)
        {
            count = Math.Clamp((1 << 30) / each, 1, Jobs.Count - at);
            grids.Add(new Grid(first + at, each, count * each, count * each));
        }

        return grids;
    }

    public override void Launch(GpuDevice device, Scene scene, Grid grid) => device.Launch<TKernel>(scene, grid);
}
