using System.Diagnostics;

namespace Aqmm.Cli.Output;

/// <summary>One line of progress that rewrites itself on a terminal, and is gone when the work ends.</summary>
internal sealed class ProgressLine(Terminal terminal, bool quiet) : IProgress<WorkProgress>, IDisposable
{
    private const int Longest = 70;

    private readonly Lock _gate = new();
    private long _lastShown;
    private (long Time, int Completed) _start;
    private string _stage = "";
    private int _width;
    private bool _silent = quiet || !(terminal.ErrorIsScreen || terminal.ProgressAsLines);

    public void Report(WorkProgress value)
    {
        lock (_gate)
        {
            if (_silent || (value.Stage == _stage && Stopwatch.GetElapsedTime(_lastShown).TotalMilliseconds < 100))
                return;
            if (value.Stage != _stage)
                _start = (Stopwatch.GetTimestamp(), value.Completed);
            (_stage, _lastShown) = (value.Stage, Stopwatch.GetTimestamp());
            string left = TimeLeft(
                Stopwatch.GetElapsedTime(
                    _start.Time), value.Completed - _start.Completed, value.Total - value.Completed);
            string line = Terminal.Plain(
                value.Total > 1 ? $"{value.Stage}: {value.Completed} of {value.Total}{left}" : $"{value.Stage}...");
            Show(line[..Math.Min(line.Length, Longest)]);
        }
    }

    /// <summary>At the pace so far, once there is one. Steps that an earlier run had made do not count.</summary>
    public static string TimeLeft(TimeSpan spent, int made, int left) =>
        spent.TotalSeconds < 2 || made < 1 || left < 1 ? "" : (spent.TotalSeconds * left / made) switch
        {
            < 100 and var seconds => $", about {Math.Ceiling(seconds)} s left",
            < 6000 and var seconds => $", about {Math.Round(seconds / 60)} min left",
            var seconds => $", about {Listing.Number(Math.Round(seconds / 3600, 1))} h left",
        };

    public void Start(string stage) => Report(new WorkProgress(stage, 0, 1));

    public void Dispose()
    {
        lock (_gate)
        {
            if (_width > 0)
                Show("");
            _silent = true;
        }
    }

    private void Show(string line)
    {
        if (terminal.ProgressAsLines)
        {
            if (terminal.Replies is { } replies)
                replies.Progress(line);
            else
                terminal.Error.WriteLine($"Progress: {line}");
            return;
        }

        terminal.Error.Write($"\r{line.PadRight(_width)}\r");
        _width = line.Length;
    }
}
