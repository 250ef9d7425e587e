using System.Buffers;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>Jobs of one kernel that do not depend on each other.</summary>
/// <param name="Kernel">Its type.</param>
/// <param name="JobSize">The bytes of a <see cref="Job{TKernel}"/>.</param>
/// <param name="Count">Of the jobs.</param>
/// <param name="MostThreads">Of any of them.</param>
internal readonly record struct Stage(Type Kernel, int JobSize, int Count, long MostThreads)
{
    public int Bytes => Count * JobSize;

    public Stage Plus(Stage other) =>
        other with { Count = Count + other.Count, MostThreads = Math.Max(MostThreads, other.MostThreads) };

    /// <summary>Adds the launches that run these jobs from their address.</summary>
    public void AddLaunches(long first, List<Launch> launches)
    {
        // A warp stays within one job, and a launch within 32-bit indices.
        int each = checked((int)((MostThreads + Stripes.Warp - 1) / Stripes.Warp * Stripes.Warp));
        for (int at = 0, count; at < Count; at += count)
        {
            count = Math.Clamp((1 << 30) / each, 1, Count - at);
            launches.Add(new(Kernel, new Grid(first + at, each, count * each, count * each)));
        }
    }
}

internal readonly record struct Launch(Type Kernel, Grid Grid);

/// <summary>
/// One problem's kernels that wait to be launched, in order, and the memory that they use. Jobs are kept as bytes,
/// since code that knew their types would be compiled for each kernel in every run.
/// </summary>
internal sealed class Chain(int number)
{
    private readonly List<Stage> _stages = [];
    private readonly ArrayBufferWriter<byte> _jobs = new();
    private int _takenStages, _takenBytes;

    public ulong Bit => 1UL << number;

    /// <summary>The stages that have not been taken.</summary>
    public int Length => _stages.Count - _takenStages;

    public List<Block> Held { get; } = [];

    private Type? Head => Length > 0 ? _stages[_takenStages].Kernel : null;

    /// <summary>
    /// Takes the next launch from the chains, and writes its jobs. Of the stages that could run next, those of the
    /// commonest kernel go first, and in a tie those with most stages behind them. The others wait for the rest to
    /// reach the same kernel. Null when the chains are empty.
    /// </summary>
    public static Stage? TakeNext(ReadOnlySpan<Chain> chains, ArrayBufferWriter<byte> jobs)
    {
        (Type? chosen, int mostVotes, int mostBehind) = (null, 0, 0);
        for (int chain = 0; chain < chains.Length; chain++)
        {
            if (chains[chain].Head is not { } kernel || kernel == chosen)
                continue;
            (int votes, int behind) = (0, 0);
            foreach (Chain other in chains[chain..])
            {
                if (other.Head == kernel)
                    (votes, behind) = (votes + 1, Math.Max(behind, other.Length));
            }

            // Every chain ends by folding its sums, so that can wait for them all.
            votes = kernel == typeof(FoldKernel) && behind == 1 ? 0 : votes;
            if (votes > mostVotes || (votes == mostVotes && behind > mostBehind))
                (chosen, mostVotes, mostBehind) = (kernel, votes, behind);
        }

        Stage merged = default;
        jobs.ResetWrittenCount();
        foreach (Chain chain in chains)
        {
            if (chosen is not null && chain.Head == chosen)
                merged = merged.Plus(chain.Take(jobs));
        }

        return chosen is null ? null : merged;
    }

    /// <summary>A job that joins does not depend on those of the last stage.</summary>
    public void Add(Type kernel, long threads, ReadOnlySpan<byte> job, bool joins)
    {
        var stage = new Stage(kernel, job.Length, 1, threads);
        if (joins && CollectionsMarshal.AsSpan(_stages) is [.., var last] && last.Kernel == kernel)
            _stages[^1] = last.Plus(stage);
        else
            _stages.Add(stage);
        _jobs.Write(job);
    }

    public void Clear()
    {
        Held.Clear();
        _stages.Clear();
        _jobs.ResetWrittenCount();
        (_takenStages, _takenBytes) = (0, 0);
    }

    private Stage Take(ArrayBufferWriter<byte> jobs)
    {
        Stage stage = _stages[_takenStages++];
        jobs.Write(_jobs.WrittenSpan.Slice(_takenBytes, stage.Bytes));
        _takenBytes += stage.Bytes;
        return stage;
    }
}
