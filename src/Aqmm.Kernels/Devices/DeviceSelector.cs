using System.Runtime.InteropServices;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Gpu;

namespace Aqmm.Kernels.Devices;

/// <summary>Chooses the back end. ILGPU takes about a second to start, so it loads only when it may be used.</summary>
internal static class DeviceSelector
{
    // Some five seconds of one thread. It is a rule of thumb, not measured against a GPU.
    private const double OperationsThatRepayStartUp = 1e10;

    /// <param name="fits">How many quantiles or replicates the store will serve.</param>
    /// <param name="note">Is told why <see cref="DeviceKind.Auto"/> has passed over a GPU.</param>
    /// <exception cref="DeviceException">The named device is absent, has no doubles or cannot hold the design.</exception>
    public static IRowStore Open(DeviceKind kind, RowDesign design, Workers workers, int fits, Action<string> note) => kind switch
    {
        DeviceKind.Cpu => new CpuRowStore(design, workers),
        DeviceKind.Auto => OpenBest(GpusWithDrivers, design, workers, fits, note),
        _ => Choose(kind, GpuDevice.Find(kind)).Open(design, workers.CancellationToken),
    };

    /// <summary>Every device of this machine but the CPU path itself.</summary>
    /// <param name="note">Is told of a driver that does not start.</param>
    public static IPassDevice[] List(Action<string>? note = null)
    {
        var devices = new List<IPassDevice>();
        foreach (DeviceKind kind in new[] { DeviceKind.Cuda, DeviceKind.OpenCL, DeviceKind.Emulator })
        {
            try
            {
                devices.AddRange(GpuDevice.Find(kind));
            }
            catch (DeviceException failure) when (note is not null)
            {
                note(failure.Message);
            }
        }

        return [.. devices];
    }

    /// <summary>The best device of a named kind: a GPU if there is one, and then the one with the most memory.</summary>
    public static IPassDevice Choose(DeviceKind kind, IPassDevice[] found) =>
        Ranked(found).FirstOrDefault() ?? throw new DeviceException(found.Length == 0
            ? $"No {(kind == DeviceKind.Cuda ? "CUDA" : kind)} device was found. Install its driver, or use the device cpu."
            : $"{found[0].Info.Name} has no double precision, which the fit needs. Use the device cpu.");

    /// <summary>The best GPU if the job is large, the GPU agrees with the CPU and the design fits on it. Else the CPU.</summary>
    public static IRowStore OpenBest(Func<IPassDevice[]> find, RowDesign design, Workers workers, int fits, Action<string> note)
    {
        try
        {
            if (RepaysStartUp(design, workers.Threads, fits) && Ranked(find()).FirstOrDefault() is { Info.IsGpu: true } gpu)
            {
                if (DeviceCheck.Run(gpu, DeviceCheck.QuickRows, workers).FirstOrDefault(pass => !pass.Passed) is not { } failed)
                    return gpu.Open(design, workers.CancellationToken);
                note($"{gpu.Info.Name} does not give the CPU's answers in the pass {failed.Pass}. The CPU was used instead.");
            }
        }
        catch (DeviceException failure)
        {
            note($"{failure.Message} The CPU was used instead.");
        }

        return new CpuRowStore(design, workers);
    }

    // A fit makes some 80 passes that read each stored number once, and 8 Gram passes over a fifth of the rows.
    private static bool RepaysStartUp(RowDesign design, int threads, int fits)
    {
        double stored = 2 + design.RowColumns.Length + design.EffectWidth + design.IndexedBlocks.Length + design.SparseSlots.Length;
        return ((80 * stored) + (0.8 * stored * stored)) * design.Rows * fits / threads >= OperationsThatRepayStartUp;
    }

    private static IEnumerable<IPassDevice> Ranked(IPassDevice[] devices) =>
        devices.Where(device => device.Info.HasDoubles)
            .OrderByDescending(device => (device.Info.IsGpu, device.Info.Kind == DeviceKind.Cuda, device.Info.MemoryBytes));

    private static IPassDevice[] GpusWithDrivers()
    {
        bool windows = OperatingSystem.IsWindows();
        bool cuda = NativeLibrary.TryLoad(windows ? "nvcuda.dll" : "libcuda.so.1", out _);

        // On Linux the OpenCL loader is often there for the CPU's sake, so a graphics device must exist as well.
        bool openCL = (windows || Path.Exists("/dev/dri") || Path.Exists("/dev/kfd") || Path.Exists("/dev/dxg"))
            && NativeLibrary.TryLoad(windows ? "OpenCL.dll" : "libOpenCL.so.1", out _);
        return [.. cuda ? GpuDevice.Find(DeviceKind.Cuda) : [], .. openCL ? GpuDevice.Find(DeviceKind.OpenCL) : []];
    }
}
