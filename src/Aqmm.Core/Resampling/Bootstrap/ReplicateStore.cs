using Aqmm.Communication;
using Aqmm.Kernels.Shards;

namespace Aqmm.Resampling;

/// <summary>The finished replicates, from an earlier run, this process or its communicator, and who fits the rest.</summary>
internal sealed class ReplicateStore
{
    // Members wait for each other after a round, and a kill loses the round. This many to a thread keeps both small.
    private const int RoundPerThread = 8;

    private readonly double[]?[] _records;
    private readonly int _length;
    private readonly Checkpoint? _checkpoint;
    private readonly Communicator _team;
    private readonly Queue<int[]> _rounds = [];
    private int _done;

    /// <summary>Ranks that divide the rows fit every replicate together. Others each fit their own.</summary>
    public ReplicateStore(int total, int length, ulong identity, int threads, Checkpoint? checkpoint, Communicator comm, bool together)
    {
        (_records, _length, _team) = (new double[total][], length, comm);
        int[] owners = Meet(comm, identity, threads);
        owners = together || comm.IsAlone ? [.. Enumerable.Repeat(comm.Rank, total)] : owners;
        List<double[]> saved = checkpoint?.Open(identity, length) ?? [];
        foreach (double[] record in saved.Where(record => record[0] >= 0 && record[0] < total))
            Add(record);
        Share(Enumerable.Range(0, total).Where(replicate => _records[replicate] is not null));
        (_checkpoint, _team) = (checkpoint, together ? Communicator.Alone : comm);
        IEnumerable<int> left = Enumerable.Range(0, total).Where(replicate => _records[replicate] is null);
        foreach (int[] round in left.Chunk(owners.Length))
            _rounds.Enqueue([.. round.Where((_, place) => owners[place] == comm.Rank)]);
    }

    /// <summary>
    /// Returns every replicate, in order. If it throws, as when a GPU runs out of memory, another call goes on from
    /// there.
    /// </summary>
    public double[][] Complete(Func<int, double[]> fit, IShard shard, IProgress<WorkProgress>? progress)
    {
        void Report() => progress?.Report(new WorkProgress("Fitting replicates", _done, _records.Length));

        for (Report(); _rounds.TryPeek(out int[]? own); Report())
        {
            shard.ForEach(own.Length, place =>
            {
                double[] record = _records[own[place]] ?? fit(own[place]);
                lock (_records)
                {
                    Add(record);
                    Report();
                }
            });
            Share(_rounds.Dequeue());
        }

        return _records!;
    }

    // The rank that takes each place of a round: in turn, so that a short last round is shared too.
    private static int[] Meet(Communicator comm, ulong identity, int threads)
    {
        if (comm.FirstToDiffer($"{identity}") is int other)
        {
            throw new AqmmException(
                $"Rank {other} has another model, other data, other settings or another build of Aqmm than rank 0.");
        }

        int[] places = comm.Gather(RoundPerThread * threads);
        return [.. Enumerable.Range(0, places.Max())
            .SelectMany(turn => Enumerable.Range(0, places.Length).Where(rank => turn < places[rank]))];
    }

    private void Add(double[] record)
    {
        if (_records[(int)record[0]] is not null)
            return;
        _checkpoint?.Append(record);
        _records[(int)record[0]] = record;
        _done++;
    }

    private void Share(IEnumerable<int> replicates)
    {
        if (_team.IsAlone)
            return;
        double[] own = [.. replicates.SelectMany(replicate => _records[replicate]!)];
        foreach (double[] record in _team.Gather(own).Chunk(_length))
            Add(record);
    }
}
