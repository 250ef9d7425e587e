using System.Reflection;

namespace Aqmm.Kernels.Devices;

/// <summary>A thread that starts a named device and compiles its kernels before they are needed.</summary>
internal sealed class Preparation : IDisposable
{
    private readonly CancellationTokenSource _stop = new();
    private Thread? _thread;

    /// <summary>It does nothing for auto, which does not yet know whether the work repays loading ILGPU.</summary>
    public static Preparation Start(DeviceChoice choice, Assembly formulas)
    {
        var preparation = new Preparation();
        if (choice.Kind is DeviceKind.Cuda or DeviceKind.OpenCL)
        {
            preparation._thread = new Thread(() => preparation.Run(choice, formulas)) { IsBackground = true };
            preparation._thread.Start();
        }

        return preparation;
    }

    /// <summary>Waits for the kernel in hand, because a process must not end inside a driver's compiler.</summary>
    public void Dispose()
    {
        _stop.Cancel();
        _thread?.Join();
        _stop.Dispose();
    }

    private void Run(DeviceChoice choice, Assembly formulas)
    {
        try
        {
            foreach (IShardDevice device in DeviceSelector.Choose(choice))
                device.Prepare(formulas, _stop.Token);
        }
        catch (DeviceException)
        {
            // The fit will meet the same failure, and report it.
        }
    }
}
