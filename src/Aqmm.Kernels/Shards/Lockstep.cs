using System.Runtime.ExceptionServices;

namespace Aqmm.Kernels.Shards;

/// <summary>
/// Turns problems that each run on their own into batches. Every problem has a thread, and waits in <see cref="Run"/>
/// until all that are not yet done have asked for something. The requests of one kind then go to the shard in one call,
/// in the problems' order, so the batches are the same in every run. The other requests wait, which brings problems
/// that have drifted apart back into step.
/// </summary>
/// <param name="shard">Is called by one thread at a time.</param>
/// <param name="width">The most problems in a batch.</param>
/// <param name="threads">The most problems that work on the host at once.</param>
internal sealed class Lockstep(IShard shard, int width, int threads = int.MaxValue) : IShard
{
    [ThreadStatic]
    private static (Waves Waves, int Place)? s_member;

    public IShard Inner => shard;

    public string Device => shard.Device;

    public SharedLayout Layout => shard.Layout;

    public int Width => width;

    public bool HasOwnMemory => shard.HasOwnMemory;

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        if (s_member is var (waves, place) && waves.Shard == shard)
            waves.Ask(place, batch);
        else
            shard.Run(batch);
    }

    public void ForEach(int problems, Action<int> solve)
    {
        // The problems within a problem take turns.
        if (s_member is null && Math.Min(width, problems) is > 1 and int count)
        {
            new Waves(shard, count, threads, problems).Solve(solve);
            return;
        }

        for (int problem = 0; problem < problems; problem++)
            solve(problem);
    }

    public void Regroup()
    {
        if (s_member is var (waves, place) && waves.Shard == shard)
            waves.Wait(place, []);
    }

    public void Dispose() => shard.Dispose();

    // Each wave starts when the last has ended. They share threads, whose pooled memory would otherwise go with them.
    private sealed class Waves(IShard shard, int count, int threads, int problems)
    {
        private readonly Lock _lock = new();
        private readonly Operation[]?[] _requests = new Operation[count][];
        private readonly Turn[] _turns = [.. Enumerable.Range(0, count).Select(_ => new Turn())];
        private readonly ExceptionDispatchInfo?[] _failures = new ExceptionDispatchInfo?[count];
        private readonly Queue<int> _ready = [];
        private readonly Dictionary<Type, int> _lastRun = [];
        private ExceptionDispatchInfo? _shardFailure;
        private int _working, _batches, _started;
        private bool _hasFailed;

        public IShard Shard => shard;

        public void Solve(Action<int> solve)
        {
            Thread[] members = [.. Enumerable.Range(0, _requests.Length)
                .Select(place => new Thread(() => Take(place, solve)) { IsBackground = true })];
            Array.ForEach(members, member => member.Start());
            Dispatch();
            Array.ForEach(members, member => member.Join());
            (_shardFailure ?? Array.Find(_failures, failure => failure is not null))?.Throw();
        }

        public void Ask(int place, ReadOnlySpan<Operation> batch)
        {
            var request = new Operation[batch.Length];
            for (int at = 0; at < request.Length; at++)
                request[at] = batch[at] with { Problem = place + 1 };
            if (request is not [] && (!shard.HasOwnMemory || Array.Exists(request, operation => operation.Answers)))
            {
                Wait(place, request);
                return;
            }

            lock (_lock)
            {
                _shardFailure?.Throw();
                shard.Run(request);
            }
        }

        // An empty request waits until no other is left.
        public void Wait(int place, Operation[] request)
        {
            lock (_lock)
            {
                _shardFailure?.Throw();
                (_requests[place], _working) = (request, _working - 1);
            }

            Dispatch();
            _turns[place].Await();
            _shardFailure?.Throw();
        }

        private static Type? KindOf(Operation[]? request) => request is [var first, ..] ? first.GetType() : null;

        private void Take(int place, Action<int> solve)
        {
            s_member = (this, place);
            for (int problem = place; problem < problems; problem += _requests.Length)
            {
                _turns[place].Await();
                try
                {
                    if (!_hasFailed)
                        solve(problem);
                }
                catch (Exception failure)
                {
                    _failures[place] = ExceptionDispatchInfo.Capture(failure);
                }

                lock (_lock)
                    _working--;
                Dispatch();
            }
        }

        // A thread is woken outside the lock, which it would only have to wait for.
        private void Dispatch()
        {
            while (Next() is { } place)
                _turns[place].Give();
        }

        private int? Next()
        {
            lock (_lock)
            {
                if (_working == 0 && _ready.Count == 0)
                    RunInnermost();
                if (_working == 0 && _ready.Count == 0)
                    StartWave();
                if (_working == threads || !_ready.TryDequeue(out int place))
                    return null;
                _working++;
                return place;
            }
        }

        private void StartWave()
        {
            _hasFailed = _shardFailure is not null || Array.Exists(_failures, failure => failure is not null);
            _lastRun.Clear();

            // All that the last wave made is dead, but too old for the next quick collection. The heap would grow by
            // a megabyte a problem, and the device's arrays that were dropped would stay taken.
            if (_started > 0 && _started < problems && shard.HasOwnMemory)
                GC.Collect(1);
            for (int place = 0; place < _requests.Length && _started < problems; place++, _started++)
                _ready.Enqueue(place);
        }

        // The kind that ran most recently belongs to the innermost loop, so problems that have left the loop wait for
        // those still in it. On the cohort's replicates that takes 40% fewer batches than running the commonest kind.
        private void RunInnermost()
        {
            (Type? chosen, int latest) = (null, -1);
            foreach (Operation[]? request in _requests)
            {
                if (KindOf(request) is { } kind && kind != chosen && _lastRun.GetValueOrDefault(kind) > latest)
                    (chosen, latest) = (kind, _lastRun.GetValueOrDefault(kind));
            }

            if (chosen is not null)
                _lastRun[chosen] = ++_batches;
            List<Operation> batch = [];
            for (int place = 0; place < _requests.Length; place++)
            {
                if (_requests[place] is not { } request || KindOf(request) != chosen)
                    continue;
                batch.AddRange(request);
                _requests[place] = null;
                _ready.Enqueue(place);
            }

            try
            {
                if (_shardFailure is null && chosen is not null)
                    shard.Run([.. batch]);
            }
            catch (Exception failure)
            {
                _shardFailure = ExceptionDispatchInfo.Capture(failure);
            }
        }
    }
}
