using System.Diagnostics;

namespace Aqmm.Cli.Output;

/// <summary>One line of progress that rewrites itself on a terminal, and is gone when the work ends.</summary>
internal sealed class ProgressLine(Terminal terminal, bool quiet) : IProgress<WorkProgress>, IDisposable
{
    private const int Longest = 70;

    private readonly Lock _gate = new();
    private long _lastShown;
    private string _stage = "";
    private int _width;
    private bool _silent = quiet || !(terminal.ErrorIsScreen || terminal.ProgressAsLines);

    public void Report(WorkProgress value)
    {
        lock (_gate)
        {
            if (_silent || (value.Stage == _stage && Stopwatch.GetElapsedTime(_lastShown).TotalMilliseconds < 100))
                return;
            (_stage, _lastShown) = (value.Stage, Stopwatch.GetTimestamp());
            string line = Terminal.Plain(
                value.Total > 1 ? $"{value.Stage}: {value.Completed} of {value.Total}" : $"{value.Stage}...");
            Show(line[..Math.Min(line.Length, Longest)]);
        }
    }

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
            terminal.Error.WriteLine($"Progress: {line}");
            return;
        }

        terminal.Error.Write($"\r{line.PadRight(_width)}\r");
        _width = line.Length;
    }
}
