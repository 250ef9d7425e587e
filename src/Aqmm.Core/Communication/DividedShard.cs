using System.Runtime.InteropServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Communication;

/// <summary>This rank's shard and those of all the others, as one. It leaves its own to be disposed of.</summary>
internal sealed class DividedShard(IShard own, Communicator comm) : IShard
{
    public string Device => own.Device;

    public SharedLayout Layout => own.Layout;

    private Communicator Ranks => comm;

    public static IShard Around(IShard own, Communicator comm) => comm.IsAlone ? own : new DividedShard(own, comm);

    public static Communicator RanksOf(IShard shard) => (shard as DividedShard)?.Ranks ?? Communicator.Alone;

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        var parts = new Operation[batch.Length];
        for (int at = 0; at < parts.Length; at++)
            parts[at] = batch[at].Gathered is null ? batch[at] : batch[at] with { Gathered = [] };
        own.Run(parts);
        for (int at = 0; at < parts.Length; at++)
        {
            if (parts[at].Sums.Length > 0)
                comm.Sum(parts[at].Sums);
            batch[at].Gathered?.AddRange(comm.Gather(CollectionsMarshal.AsSpan(parts[at].Gathered).ToArray()));
        }
    }

    // In turn, so that the ranks' exchanges come in one order and only one problem's row vectors exist at a time.
    public void ForEach(int problems, Action<int> solve)
    {
        for (int problem = 0; problem < problems; problem++)
            solve(problem);
    }

    public void Dispose()
    {
    }
}
