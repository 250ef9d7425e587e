using System.Runtime.ExceptionServices;

namespace Aqmm.Kernels.Shards;

/// <summary>
/// Turns problems that each run on their own into batches. Every problem has a thread, and waits in <see cref="Run"/>
/// until all that are not yet done have asked for something. Their requests then go to the shard in one call, in the
/// problems' order, so the batches are the same in every run and on every host.
/// </summary>
/// <param name="shard">Is called by one thread at a time.</param>
/// <param name="width">The most problems in a batch.</param>
internal sealed class Lockstep(IShard shard, int width) : IShard
{
    [ThreadStatic]
    private static (Wave Wave, int Place)? s_member;

    public string Device => shard.Device;

    public SharedLayout Layout => shard.Layout;

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        if (s_member is var (wave, place))
            wave.Await(place, [.. batch]);
        else
            shard.Run(batch);
    }

    public void ForEach(int problems, Action<int> solve)
    {
        // The problems within a problem take turns.
        int size = s_member is null ? width : 1;
        for (int first = 0; first < problems; first += size)
        {
            if (Math.Min(size, problems - first) is > 1 and int count)
                new Wave(shard, count).Solve(first, solve);
            else
                solve(first);
        }
    }

    public void Dispose() => shard.Dispose();

    private sealed class Wave(IShard shard, int count)
    {
        private readonly Operation[]?[] _requests = new Operation[count][];
        private readonly ExceptionDispatchInfo?[] _failures = new ExceptionDispatchInfo?[count];
        private ExceptionDispatchInfo? _shardFailure;
        private int _live = count, _waiting;

        public void Solve(int first, Action<int> solve)
        {
            Thread[] threads = [.. Enumerable.Range(0, _requests.Length).Select(place =>
                new Thread(() => Take(place, () => solve(first + place))) { IsBackground = true })];
            Array.ForEach(threads, thread => thread.Start());
            Array.ForEach(threads, thread => thread.Join());
            (_shardFailure ?? Array.Find(_failures, failure => failure is not null))?.Throw();
        }

        public void Await(int place, Operation[] request)
        {
            lock (_requests)
            {
                _shardFailure?.Throw();
                (_requests[place], _waiting) = (request, _waiting + 1);
                RunIfComplete();
                while (_requests[place] is not null)
                    Monitor.Wait(_requests);
                _shardFailure?.Throw();
            }
        }

        private void Take(int place, Action work)
        {
            s_member = (this, place);
            try
            {
                work();
            }
            catch (Exception failure)
            {
                _failures[place] = ExceptionDispatchInfo.Capture(failure);
            }

            lock (_requests)
            {
                _live--;
                RunIfComplete();
            }
        }

        private void RunIfComplete()
        {
            if (_waiting == 0 || _waiting < _live)
                return;
            try
            {
                shard.Run([.. _requests.SelectMany(request => request ?? [])]);
            }
            catch (Exception failure)
            {
                _shardFailure = ExceptionDispatchInfo.Capture(failure);
            }

            Array.Clear(_requests);
            _waiting = 0;
            Monitor.PulseAll(_requests);
        }
    }
}
