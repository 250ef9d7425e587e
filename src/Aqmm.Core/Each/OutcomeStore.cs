using System.Collections.Concurrent;
using Aqmm.Communication;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>
/// The finished outcomes, from an earlier run, this process or the other ranks. Threads may share it.
/// </summary>
internal sealed class OutcomeStore
{
    // Rank 0 takes about so many outcomes from the others at a time.
    private const int Collected = 1024;

    private readonly OutcomeState?[] _outcomes;
    private readonly Communicator _comm;
    private readonly Journal? _journal;
    private readonly IProgress<WorkProgress>? _progress;
    private readonly Dictionary<string, OutcomeState[]> _earlier;
    private readonly ConcurrentDictionary<Note, Note> _notes = [];
    private string[] _terms = [];
    private int _done;

    public OutcomeStore(
        string[] columns, ulong identity, Journal? journal, Communicator comm, IProgress<WorkProgress>? progress)
    {
        (_outcomes, _journal, _comm, _progress) = (new OutcomeState[columns.Length], journal, comm, progress);
        Own = [.. Enumerable.Range(0, columns.Length).Where(index => index % comm.Size == comm.Rank)];
        _earlier = journal?.Open(identity, Own.Select(index => columns[index]).ToHashSet().Contains)
            .ToDictionary(column => column.Key, column => column.Select(own => own.State).ToArray()) ?? [];

        // They count as done from the start, so that the time left follows the real work.
        _done = _earlier.Count;
        Report();
    }

    /// <summary>The places of this rank's columns.</summary>
    public int[] Own { get; }

    public int Left => Own.Length - _done;

    /// <summary>How many of them an earlier run had finished.</summary>
    public int Resumed { get; private set; }

    public bool Has(int index) => _outcomes[index] is not null;

    /// <summary>Takes an earlier run's outcome for the column, unless its values have changed.</summary>
    public void Resume(Outcome outcome)
    {
        if (!_earlier.Remove(outcome.Column.Name, out OutcomeState[]? earlier))
            return;
        if (Array.Find(earlier, own => own.Digest == outcome.Digest.Text) is { } same)
            (_outcomes[outcome.Index], Resumed) = (Compact(same), Resumed + 1);
        else
            _done--;
    }

    public void Add(int index, OutcomeState outcome, byte[] model)
    {
        // A failure is found again, in case its cause has gone.
        if (outcome.IsFitted())
            _journal?.Append(outcome, model);
        outcome = Compact(outcome);
        lock (_outcomes)
        {
            _done += Has(index) ? 0 : 1;
            _outcomes[index] = outcome;
            Report();
        }
    }

    /// <summary>Every column's outcome on rank 0, and null on the others.</summary>
    public OutcomeState[]? Collect()
    {
        _journal?.Dispose();
        for (int start = 0; start < _outcomes.Length && !_comm.IsAlone; start += Collected)
        {
            int[] places = [.. Enumerable.Range(start, Math.Min(Collected, _outcomes.Length - start))];
            byte[] own = [.. places.Where(index => _comm.Rank > 0 && Has(index))
                .SelectMany(index => ModelSetFile.Line(_outcomes[index]!))];
            ReadOnlySpan<byte> lines = _comm.Deal<byte>(own, [own.Length, .. new int[_comm.Size - 1]]).Values;
            foreach (int index in places.Where(index => _comm.Rank == 0 && !Has(index)).OrderBy(i => i % _comm.Size))
            {
                int length = lines.IndexOf((byte)'\n') + 1;
                _outcomes[index] = Compact(ModelSetFile.OutcomeOf(lines[..length])!);
                lines = lines[length..];
            }
        }

        return _comm.Rank == 0 ? Array.ConvertAll(_outcomes, outcome => outcome!) : null;
    }

    // Most outcomes have the same terms and notes, which are then held once.
    private OutcomeState Compact(OutcomeState outcome)
    {
        string[] last = _terms;
        return outcome with
        {
            Terms = outcome.Terms.AsSpan().SequenceEqual(last) ? last : _terms = outcome.Terms,
            Notes = Array.ConvertAll(outcome.Notes, note => _notes.GetOrAdd(note, note)),
        };
    }

    // A rank knows only its own share, which is as far along as any.
    private void Report() => _progress?.Report(new WorkProgress(
        "Fitting columns", (int)((long)_done * _outcomes.Length / Math.Max(Own.Length, 1)), _outcomes.Length));
}
