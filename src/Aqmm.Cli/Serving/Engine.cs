using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace Aqmm.Cli.Serving;

/// <summary>
/// Runs one command after another for the program that started it, so that the runtime starts and compiles only once.
/// It ends when that program closes standard input or ends, even in the middle of a command.
/// </summary>
internal static partial class Engine
{
    // Idle for this many ticks, it gives back what a large fit left on the heap.
    private const int TickMilliseconds = 500, IdleTicks = 20;
    private const long SmallHeap = 1 << 27;

    public static int Serve(TextReader input, TextWriter output, CancellationToken cancellationToken)
    {
        // The reader's thread outlives this method, and still uses these two.
        var requests = new BlockingCollection<string>();
        var end = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        new Thread(() => Read(input, requests, end)) { IsBackground = true, Name = "Aqmm requests" }.Start();

        // A forked copy of the parent would keep standard input open.
        int parent = Parent();
        using var watch = new Timer(_ => EndIf(Parent() != parent, end), null, TickMilliseconds, TickMilliseconds);
        (var replies, var models, string home) = (new Replies(output), new ModelCache(), Environment.CurrentDirectory);
        for (int idle = 0; !end.IsCancellationRequested;)
        {
            if (requests.TryTake(out string? line, TickMilliseconds, CancellationToken.None))
            {
                int status = Request.Run(line, replies.Open(models), home, end.Token);

                // Windows cannot remove a folder in which a process stands.
                Environment.CurrentDirectory = AppContext.BaseDirectory;
                replies.Done(status);
                idle = 0;
            }
            else if (++idle == IdleTicks && Environment.WorkingSet > SmallHeap)
            {
                GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            }
        }

        return ExitCode.Done;
    }

    private static void Read(TextReader input, BlockingCollection<string> requests, CancellationTokenSource end)
    {
        try
        {
            while (input.ReadLine() is { } line)
                requests.Add(line);
        }
        catch (IOException)
        {
            // A connection that was reset has ended like any other.
        }

        EndIf(true, end);
        requests.CompleteAdding();
    }

    private static void EndIf(bool ended, CancellationTokenSource end)
    {
        if (ended)
            App.Interrupt(end);
    }

    private static int Parent() => OperatingSystem.IsWindows() ? 0 : getppid();

    [LibraryImport("libc")]
    private static partial int getppid();
}
