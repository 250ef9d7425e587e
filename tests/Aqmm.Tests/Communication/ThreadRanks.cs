using Aqmm.Communication;

namespace Aqmm.Tests.Communication;

/// <summary>A communicator whose ranks are threads.</summary>
internal sealed class ThreadRanks(int rank, Barrier barrier, (byte[] Bytes, int[] Lengths)[] board) : ILink
{
    /// <summary>The most that the calling rank has gathered at once.</summary>
    [field: ThreadStatic]
    public static int MostBytesGathered { get; private set; }

    public int Rank => rank;

    public int Size => board.Length;

    public static T[] Run<T>(int ranks, Func<Communicator, T> work) =>
        Array.ConvertAll(Start(ranks, work), task => task.GetAwaiter().GetResult());

    /// <summary>The message of the bad input that stops the work, which must be the same on every rank.</summary>
    public static string Refusal<T>(int ranks, Func<Communicator, T> work) => Assert.Single(Start(ranks, work)
        .Select(task => Assert.Throws<AqmmException>(() => task.GetAwaiter().GetResult()).Message).Distinct());

    public void AllGather(ReadOnlySpan<byte> own, Span<byte> all, int[] lengths)
    {
        MostBytesGathered = Math.Max(MostBytesGathered, all.Length);
        Post(own, []);
        Assert.Equal(lengths, board.Select(post => post.Bytes.Length));
        for (int sender = 0, at = 0; sender < Size; at += lengths[sender++])
            board[sender].Bytes.CopyTo(all[at..]);
        Wait();
    }

    public void AllToAll(ReadOnlySpan<byte> sent, int[] sentLengths, Span<byte> received, int[] receivedLengths)
    {
        Post(sent, sentLengths);
        Assert.Equal(receivedLengths, board.Select(post => post.Lengths[rank]));
        board.SelectMany(post => post.Bytes.Skip(post.Lengths[..rank].Sum()).Take(post.Lengths[rank]))
            .ToArray().CopyTo(received);
        Wait();
    }

    private static Task<T>[] Start<T>(int ranks, Func<Communicator, T> work)
    {
        using var barrier = new Barrier(ranks);
        var board = new (byte[], int[])[ranks];
        Task<T>[] tasks = [.. Enumerable.Range(0, ranks)
            .Select(rank => new Communicator(new ThreadRanks(rank, barrier, board)))
            .Select(comm => Task.Factory.StartNew(() => comm.Run(() => work(comm)), TaskCreationOptions.LongRunning))];
        Task.WhenAll(tasks).ContinueWith(_ => { }, TaskScheduler.Default).Wait();

        // A fault shows best on the rank that met it.
        Array.Find(tasks, task => task.Exception?.InnerException is { } failure and not AqmmException
            && !failure.Message.StartsWith("On rank", StringComparison.Ordinal))?.GetAwaiter().GetResult();
        return tasks;
    }

    private void Post(ReadOnlySpan<byte> bytes, int[] lengths)
    {
        board[rank] = (bytes.ToArray(), lengths);
        Wait();
    }

    // A hang must fail the test, not stall it.
    private void Wait() => Assert.True(barrier.SignalAndWait(TimeSpan.FromMinutes(2)), "A rank did not come.");
}
