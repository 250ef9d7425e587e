using System.Runtime.InteropServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Models.Bootstrap;

/// <summary>Processes that share the replicates.</summary>
internal interface ITeam
{
    int Rank { get; }

    /// <summary>Waits until every member has called it, and returns what each gave, by rank.</summary>
    byte[][] Exchange(byte[] own);
}

/// <summary>The finished replicates, from an earlier run, this process or its team, and who fits the rest.</summary>
internal sealed class Ledger
{
    // Members wait for each other after a round, and a kill loses the round. This many to a thread keeps both small.
    private const int RoundPerThread = 8;

    private readonly double[]?[] _records;
    private readonly int _length;
    private readonly Checkpoint? _checkpoint;
    private readonly ITeam? _team;
    private readonly Queue<int[]> _rounds = [];
    private int _done;

    public Ledger(int total, int length, ulong identity, int threads, Checkpoint? checkpoint, ITeam? team)
    {
        (_records, _length, _team) = (new double[total][], length, team);
        int[] owners = team is null ? new int[total] : Meet(team, identity, threads);
        List<double[]> saved = checkpoint?.Open(identity, length) ?? [];
        foreach (double[] record in saved.Where(record => record[0] >= 0 && record[0] < total))
            Add(record);
        Share(Enumerable.Range(0, total).Where(replicate => _records[replicate] is not null));
        _checkpoint = checkpoint;
        IEnumerable<int> left = Enumerable.Range(0, total).Where(replicate => _records[replicate] is null);
        foreach (int[] round in left.Chunk(owners.Length))
            _rounds.Enqueue([.. round.Where((_, place) => owners[place] == (team?.Rank ?? 0))]);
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
    private static int[] Meet(ITeam team, ulong identity, int threads)
    {
        byte[][] members = team.Exchange([.. BitConverter.GetBytes(identity), .. BitConverter.GetBytes(threads)]);
        ulong first = BitConverter.ToUInt64(members[0]);
        if (Array.FindIndex(members, member => BitConverter.ToUInt64(member) != first) is > 0 and int other)
        {
            throw new AqmmException(
                $"Rank {other} has another model, other data, other settings or another build of Aqmm than rank 0.");
        }

        int[] places =
            Array.ConvertAll(members, member => RoundPerThread * BitConverter.ToInt32(member, sizeof(ulong)));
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
        if (_team is null)
            return;
        double[] own = [.. replicates.SelectMany(replicate => _records[replicate]!)];
        foreach (byte[] message in _team.Exchange(MemoryMarshal.AsBytes(own.AsSpan()).ToArray()))
        {
            foreach (double[] record in MemoryMarshal.Cast<byte, double>(message.AsSpan()).ToArray().Chunk(_length))
                Add(record);
        }
    }
}
