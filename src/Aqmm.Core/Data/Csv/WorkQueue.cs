using System.Runtime.ExceptionServices;

namespace Aqmm.Data.Csv;

/// <summary>
/// Hands out numbered jobs to threads. If several fail, the error of the earliest is thrown, just as with one thread.
/// Plain threads start sooner than the thread pool, and a small file needs none.
/// </summary>
internal sealed class WorkQueue(CancellationToken cancellation)
{
    private readonly Lock gate = new();
    private int issued, failedJob = int.MaxValue;
    private ExceptionDispatchInfo? failure;

    /// <summary>Runs jobs until none is left.</summary>
    /// <param name="threads">The most threads to use, with the caller's.</param>
    /// <param name="makeWorker">
    /// Called once on each thread. The worker gets job numbers in order and under a lock, and returns the part of the job
    /// that can run in parallel, or null if there is no such job.
    /// </param>
    public void Run(int threads, Func<Func<int, Action?>> makeWorker)
    {
        var helpers = new List<Thread>();
        for (int i = 1; i < threads; i++)
        {
            helpers.Add(new Thread(() => Work(makeWorker)) { IsBackground = true });
            helpers[^1].Start();
        }
        Work(makeWorker);
        foreach (var helper in helpers)
            helper.Join();
        failure?.Throw();
    }

    private void Work(Func<Func<int, Action?>> makeWorker)
    {
        Func<int, Action?>? take = null;
        while (true)
        {
            int job;
            Action? rest = null;
            lock (gate)
            {
                job = issued++;
                if (failure is null)
                    Attempt(job, () => rest = (take ??= makeWorker())(job));
            }
            if (rest is null)
                return;
            Attempt(job, rest);
        }
    }

    private void Attempt(int job, Action action)
    {
        try
        {
            cancellation.ThrowIfCancellationRequested();
            action();
        }
        catch (Exception e)
        {
            lock (gate)
            {
                if (job < failedJob)
                    (failedJob, failure) = (job, ExceptionDispatchInfo.Capture(e));
            }
        }
    }
}
