using System.Runtime.ExceptionServices;

namespace Aqmm.Kernels.Shards;

/// <summary>
/// Turns problems that each run on their own into batches. Every problem has a thread, and waits in <see cref="Run"/>
/// until all of its batch that are not yet done need an answer. Those that asked for one kind of operation then share
/// an exchange, so the exchanges are the same in every run. The others wait, which brings problems that have drifted
/// apart back into step. The host works on one batch while the device works on another.
/// </summary>
/// <param name="shard">The device.</param>
/// <param name="threads">The most problems that work on the host at once.</param>
internal sealed class Lockstep(IBatchingShard shard, int threads = int.MaxValue) : IShard
{
    [ThreadStatic]
    private static (Scheduler Scheduler, Member Member)? s_member;

    private int _isTaken;

    public string Device => shard.Device;

    public SharedLayout Layout => shard.Layout;

    public int Width => shard.Width;

    public bool HasOwnMemory => shard.HasOwnMemory;

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        if (s_member is not var (scheduler, member) || scheduler.Shard != shard)
        {
            shard.Run(batch);
            return;
        }

        for (int at = 0; at < batch.Length; at++)
        {
            // Gathering goes on when its first answer arrives, so the problem must not run ahead of it.
            bool waits = shard.Plan(member.Slot, batch[at]);
            for (waits &= at == batch.Length - 1 || batch[at].Gathered is not null; waits;)
            {
                scheduler.Wait(member, batch[0].GetType());
                waits = shard.Receive(member.Slot);
            }
        }
    }

    public void ForEach(int problems, Action<int> solve)
    {
        // The problems within a problem take turns, and so do those of a caller who finds the slots taken.
        if (s_member is not null || Math.Min(Width, problems) < 2 || Interlocked.Exchange(ref _isTaken, 1) == 1)
        {
            for (int problem = 0; problem < problems; problem++)
                solve(problem);
            return;
        }

        try
        {
            new Scheduler(shard, threads, problems).Solve(solve);
        }
        finally
        {
            _isTaken = 0;
        }
    }

    public void Regroup()
    {
        if (s_member is var (scheduler, member) && scheduler.Shard == shard)
            scheduler.Wait(member, null);
    }

    public void Dispose() => shard.Dispose();

    /// <summary>
    /// A thread and its slot. It takes one problem in each wave, and keeps its pooled memory for the next.
    /// </summary>
    private sealed class Member(Batch batch, int slot)
    {
        public Batch Batch => batch;

        public int Slot => slot;

        public Turn Turn { get; } = new();

        public Queue<int> Problems { get; } = [];

        public bool IsWaiting { get; set; }

        /// <summary>The kind of operation that it waits for, or null if it waits for the others.</summary>
        public Type? Asked { get; set; }

        public ExceptionDispatchInfo? Failure { get; set; }
    }

    private sealed class Batch
    {
        private readonly Dictionary<Type, int> _lastRun = [];
        private int _exchanges;

        public List<Member> Members { get; } = [];

        /// <summary>Those that lack only a core.</summary>
        public Queue<Member> Ready { get; } = [];

        public int Working { get; set; }

        // The kind that ran most recently belongs to the innermost loop, so problems that have left the loop wait for
        // those still in it. On the cohort's replicates that takes 40% fewer exchanges than running the commonest kind.
        public List<Member> Innermost()
        {
            (Type? chosen, int latest) = (null, -1);
            foreach (Member member in Members)
            {
                if (member is { IsWaiting: true, Asked: { } kind } && kind != chosen
                    && _lastRun.GetValueOrDefault(kind) > latest)
                    (chosen, latest) = (kind, _lastRun.GetValueOrDefault(kind));
            }

            if (chosen is not null)
                _lastRun[chosen] = ++_exchanges;
            return Members.FindAll(member => member.IsWaiting && member.Asked == chosen);
        }

        public List<Member> NextWave()
        {
            _lastRun.Clear();
            return Members.FindAll(member => member.Problems.Count > 0);
        }
    }

    private sealed class Scheduler
    {
        private readonly Lock _lock = new();
        private readonly Batch[] _batches;
        private readonly Member[] _members;
        private volatile ExceptionDispatchInfo? _shardFailure;
        private volatile bool _hasFailed;
        private CollectorRest? _rest;
        private int _idleCores;

        public Scheduler(IBatchingShard shard, int threads, int problems)
        {
            // The waves are of one size, since a small last one would take as many exchanges as a full one.
            int waves = ((problems - 1) / shard.Width) + 1;
            (Shard, _idleCores, _members) = (shard, threads, new Member[((problems - 1) / waves) + 1]);
            _batches = [.. Enumerable.Range(0, shard.Batches).Select(_ => new Batch())];
            for (int slot = 0; slot < _members.Length; slot++)
            {
                Batch batch = _batches[slot % _batches.Length];
                batch.Members.Add(_members[slot] = new Member(batch, slot));
            }

            for (int problem = 0; problem < problems; problem++)
                _members[problem % _members.Length].Problems.Enqueue(problem);
        }

        public IBatchingShard Shard { get; }

        public void Solve(Action<int> solve)
        {
            using CollectorRest? rest = _rest = CollectorRest.For(_members.Length);
            Thread[] threads =
                Array.ConvertAll(_members, member => new Thread(() => Take(member, solve)) { IsBackground = true });
            Array.ForEach(_batches, batch => Release(batch.NextWave(), null));
            Array.ForEach(threads, thread => thread.Start());
            Array.ForEach(threads, thread => thread.Join());
            (_shardFailure ?? Array.Find(_members, member => member.Failure is not null)?.Failure)?.Throw();
        }

        public void Wait(Member member, Type? kind)
        {
            _shardFailure?.Throw();
            (member.IsWaiting, member.Asked) = (true, kind);
            Pause(member);
            member.Turn.Await();
            _shardFailure?.Throw();
        }

        private void Take(Member member, Action<int> solve)
        {
            s_member = (this, member);
            while (member.Problems.Count > 0)
            {
                member.Turn.Await();
                int problem = member.Problems.Dequeue();
                try
                {
                    if (!_hasFailed)
                        solve(problem);
                }
                catch (Exception failure)
                {
                    member.Failure = ExceptionDispatchInfo.Capture(failure);
                }

                Pause(member);
            }
        }

        // Hands on the member's core. The last of a batch to do so makes its exchange.
        private void Pause(Member member)
        {
            (Batch batch, bool isLast, Member? next) = (member.Batch, false, null);
            lock (_lock)
            {
                (_idleCores, batch.Working) = (_idleCores + 1, batch.Working - 1);
                (isLast, next) = (batch is { Working: 0, Ready.Count: 0 }, TakeReady());
            }

            next?.Turn.Give();
            if (!isLast)
                return;
            List<Member> chosen = batch.Innermost();
            if (chosen is [])
                chosen = StartWave(batch);
            else if (chosen[0].Asked is not null)
                Exchange(chosen);
            Release(chosen, member);
        }

        private List<Member> StartWave(Batch batch)
        {
            if (_shardFailure is not null || batch.Members.Exists(member => member.Failure is not null))
                _hasFailed = true;

            // All that the last wave made is dead, but too old for the next quick collection. The heap would grow by
            // a megabyte a problem, and the device's arrays that were dropped would stay taken.
            List<Member> wave = batch.NextWave();
            if (wave is not [] && Shard.HasOwnMemory && _rest is null)
                GC.Collect(1);
            return wave;
        }

        private void Exchange(List<Member> members)
        {
            try
            {
                _rest?.Renew();
                if (_shardFailure is null)
                    Shard.Exchange([.. members.ConvertAll(member => member.Slot)]);
            }
            catch (Exception failure)
            {
                _shardFailure = ExceptionDispatchInfo.Capture(failure);
            }
        }

        // A thread is woken outside the lock, which it would only have to wait for. The caller needs no waking.
        private void Release(List<Member> members, Member? caller)
        {
            List<Member> woken = [];
            if (caller is not null && members.Remove(caller))
                members.Insert(0, caller);
            lock (_lock)
            {
                foreach (Member member in members)
                {
                    member.IsWaiting = false;
                    member.Batch.Ready.Enqueue(member);
                }

                while (TakeReady() is { } next)
                    woken.Add(next);
            }

            woken.ForEach(member => member.Turn.Give());
        }

        // The batches share the cores evenly, so that one with long steps on the host does not keep the device idle.
        private Member? TakeReady()
        {
            Batch? chosen = null;
            foreach (Batch batch in _batches)
                chosen = batch.Ready.Count > 0 && !(chosen?.Working <= batch.Working) ? batch : chosen;
            if (chosen is null || _idleCores == 0)
                return null;
            (_idleCores, chosen.Working) = (_idleCores - 1, chosen.Working + 1);
            return chosen.Ready.Dequeue();
        }
    }
}
