using Aqmm.Kernels.Devices;

namespace Aqmm.Cli;

/// <summary>
/// Fits a tiny model on another thread, and throws the result away. The runtime needs a quarter of a second to load and
/// compile the estimator, and this spends it while the real fit is building its design on one core.
/// </summary>
internal sealed class Rehearsal : IDisposable
{
    private static int s_started;

    private readonly CancellationTokenSource _stop = new();
    private readonly Thread _thread;

    private Rehearsal() =>
        _thread = new Thread(() => Fit(_stop.Token)) { IsBackground = true, Name = "Aqmm rehearsal" };

    /// <summary>Whether a core is spare, and the fit will need the code.</summary>
    public static bool Helps(FitOptions options) =>
        (options.Threads ?? Environment.ProcessorCount) >= 2 && options.Method == FitMethod.Anchored;

    /// <summary>Null where it would not help, or the code is loaded already.</summary>
    public static Rehearsal? Start(FitOptions options)
    {
        if (!Helps(options) || Interlocked.Exchange(ref s_started, 1) == 1)
            return null;
        var rehearsal = new Rehearsal();
        rehearsal._thread.Start();
        return rehearsal;
    }

    /// <summary>Null if it was stopped, or failed for a reason that the real fit will meet and report.</summary>
    public static string? Fit(CancellationToken cancellationToken)
    {
        try
        {
            Table table = Simulate.Paper(new PaperDesign { Clusters = 20, Heteroscedastic = true });
            var options = new FitOptions { Quantiles = [0.5, 0.8], Threads = 1, Device = Device.Cpu };
            return QuantileModel
                .Fit("y ~ s(x1, bs=cr, k=5) + factor(x3) + (1 + x4 | id)", table, options, null, cancellationToken)
                .ToJson();
        }
        catch (Exception failure)
            when (failure is OperationCanceledException or AqmmException or DeviceException or OutOfMemoryException)
        {
            return null;
        }
    }

    // A process that ended while this thread was in a native library could crash.
    public void Dispose()
    {
        _stop.Cancel();
        _thread.Join();
        _stop.Dispose();
    }
}
