using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;

namespace Aqmm.Bench.Speed;

/// <summary>Runs and times other programs.</summary>
internal static class Programs
{
    public static Process Start(string program, IEnumerable<string> arguments)
    {
        try
        {
            return Process.Start(new ProcessStartInfo(program, arguments)
            {
                RedirectStandardInput =
                true,
                RedirectStandardOutput = true,
                RedirectStandardError = true
            })!;
        }
        catch (Win32Exception failure)
        {
            throw new AqmmException($"Cannot start {program}. docs/speed.md says what this command needs.", failure);
        }
    }

    /// <summary>The time of the whole process, whose status must be 0 or <paramref name="alsoDone"/>.</summary>
    public static double Seconds(string program, string[] arguments, Action<Process>? watch = null, int alsoDone = 0)
    {
        long start = Stopwatch.GetTimestamp();
        using Process process = Start(program, arguments);
        Task<string> output = process.StandardOutput.ReadToEndAsync(), errors = process.StandardError.ReadToEndAsync();
        watch?.Invoke(process);
        process.WaitForExit();
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        Task.WaitAll(output, errors);
        return process.ExitCode == 0 || process.ExitCode == alsoDone ? seconds
            : throw new AqmmException($"{program} {string.Join(' ', arguments)} failed: {errors.Result}");
    }

    /// <summary>Watching costs time, so this is a run of its own.</summary>
    public static double PeakMegabytes(string program, string[] arguments)
    {
        long peak = 0;
        Seconds(program, arguments, process =>
        {
            try
            {
                for (; !process.WaitForExit(2); process.Refresh())
                    peak = Math.Max(peak, process.PeakWorkingSet64);
            }
            catch (InvalidOperationException)
            {
                // It ended between the two calls.
            }
        });
        return peak / (double)(1 << 20);
    }
}

/// <summary>An R process that holds its data, and times one fit whenever it is asked.</summary>
internal sealed class Peer : IDisposable
{
    private readonly Process _process;
    private readonly Task<string> _errors;

    public Peer(string name, string data, string formula)
    {
        _process = Programs.Start("Rscript", [Script, name, data, formula]);
        _errors = _process.StandardError.ReadToEndAsync();
        Reply();
    }

    public static string Script => Path.Combine(AppContext.BaseDirectory, "Speed", "peer.R");

    public double Seconds(double tau = 0.5)
    {
        _process.StandardInput.WriteLine(tau.ToString(CultureInfo.InvariantCulture));
        return double.Parse(Reply(), CultureInfo.InvariantCulture);
    }

    public void Dispose()
    {
        _process.StandardInput.Close();
        _process.WaitForExit();
        _process.Dispose();
    }

    private string Reply() =>
        _process.StandardOutput.ReadLine() ?? throw new AqmmException($"R failed: {_errors.Result}");
}
