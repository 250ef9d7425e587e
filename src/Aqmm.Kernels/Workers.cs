using System.Diagnostics;
using System.Runtime.ExceptionServices;

namespace Aqmm.Kernels;

/// <summary>
/// A fixed number of threads for nested parallel loops. A pass lasts a fraction of a millisecond, about what it takes
/// to wake a sleeping thread, so idle threads spin briefly before they sleep. Threads start on first use.
/// </summary>
internal sealed class Workers(int threads, CancellationToken cancellationToken = default) : IDisposable
{
    private static readonly long SpinTicks = Stopwatch.Frequency / 2000;

    [ThreadStatic]
    private static Loop? s_current;

    private readonly List<Loop> _open = [];
    private int _started, _sleeping;
    private volatile int _changes;
    private volatile bool _disposed;

    public int Threads => threads;

    public CancellationToken CancellationToken => cancellationToken;

    /// <summary>Runs the body for 0 to count - 1, and throws the first exception that any of them threw.</summary>
    public void For(int count, Action<int> body)
    {
        // While an outer loop has an item waiting for every thread, none would be free to help.
        Loop? outer = s_current;
        if (count <= 1 || threads <= 1 || (outer?.Owner == this && outer.Count - outer.Taken >= threads))
        {
            for (int item = 0; item < count; item++)
            {
                cancellationToken.ThrowIfCancellationRequested();
                body(item);
            }

            return;
        }

        var loop = new Loop(this, count, body, (outer?.Depth ?? 0) + 1);
        lock (_open)
        {
            _open.Add(loop);
            for (; _started < Math.Min(threads, count) - 1; _started++)
                new Thread(() => HelpUntilDone(null)) { IsBackground = true, Name = "Aqmm worker" }.Start();
            Announce();
        }

        Run(loop);
        HelpUntilDone(loop);
        loop.Failure?.Throw();
    }

    /// <summary>Gives each item its own zeroed sums, and adds them up in order.</summary>
    public void Sum(int count, Span<double> total, Action<int, Span<double>> body)
    {
        // The gap keeps two threads off one cache line.
        int width = total.Length, stride = width + 16;
        using var partials = new Rented<double>(count * stride);
        For(count, item =>
        {
            Span<double> sums = partials.Span.Slice(item * stride, width);
            sums.Clear();
            body(item, sums);
        });
        total.Clear();
        for (int item = 0; item < count; item++)
            Simd.AddScaled(total, 1, partials.Span[(item * stride)..]);
    }

    public void Dispose()
    {
        lock (_open)
        {
            _disposed = true;
            Announce();
        }
    }

    private void Announce()
    {
        _changes++;
        if (_sleeping > 0)
            Monitor.PulseAll(_open);
    }

    private void Run(Loop loop)
    {
        Loop? outer = s_current;
        s_current = loop;
        for (int item; (item = Interlocked.Increment(ref loop.Taken) - 1) < loop.Count;)
        {
            try
            {
                cancellationToken.ThrowIfCancellationRequested();
                if (loop.Failure is null)
                    loop.Body(item);
            }
            catch (Exception failure)
            {
                Interlocked.CompareExchange(ref loop.Failure, ExceptionDispatchInfo.Capture(failure), null);
            }

            if (Interlocked.Increment(ref loop.Finished) == loop.Count)
            {
                lock (_open)
                {
                    _open.Remove(loop);
                    Announce();
                }
            }
        }

        s_current = outer;
    }

    // A waiting caller helps only with deeper loops: a whole outer item would keep it from its own work for too long.
    private void HelpUntilDone(Loop? awaited)
    {
        while (true)
        {
            int seen = _changes;
            if (awaited is null ? _disposed : Volatile.Read(ref awaited.Finished) == awaited.Count)
                return;
            if (FindWork(awaited?.Depth ?? 0) is { } work)
                Run(work);
            else
                WaitForChange(seen);
        }
    }

    private Loop? FindWork(int deeperThan)
    {
        lock (_open)
        {
            foreach (Loop loop in _open)
            {
                if (loop.Depth > deeperThan && Volatile.Read(ref loop.Taken) < loop.Count)
                    return loop;
            }

            return null;
        }
    }

    private void WaitForChange(int seen)
    {
        for (long end = Stopwatch.GetTimestamp() + SpinTicks; Stopwatch.GetTimestamp() < end;)
        {
            if (_changes != seen)
                return;
            Thread.SpinWait(8);
            Thread.Yield();
        }

        lock (_open)
        {
            _sleeping++;
            while (_changes == seen)
                Monitor.Wait(_open);
            _sleeping--;
        }
    }

    private sealed class Loop(Workers owner, int count, Action<int> body, int depth)
    {
        public readonly Workers Owner = owner;
        public readonly int Count = count, Depth = depth;
        public readonly Action<int> Body = body;
        public int Taken, Finished;
        public ExceptionDispatchInfo? Failure;
    }
}
