using System.Runtime.InteropServices;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Devices;

/// <summary>Chooses the back end. ILGPU takes about a second to start, so it loads only when it may be used.</summary>
internal static class DeviceSelector
{
    /// <summary>
    /// This process's place among those of its machine that share the GPUs. Each then takes one, in turn.
    /// </summary>
    public static int? Turn { get; set; }

    /// <summary>
    /// Runs work on the chosen device. If that runs out of memory, the work starts again in batches of half the size,
    /// and at last on the CPU if the choice was <see cref="DeviceKind.Auto"/>, as it does if that GPU fails.
    /// </summary>
    /// <exception cref="DeviceException">The named device is absent, has no doubles, is too small or fails.</exception>
    public static T Run<T>(
        DeviceChoice choice, RowDesign design, SharedLayout layout, Workers workers, int fits, Action<string> note,
        Func<IShard, T> work)
    {
        while (true)
        {
            using IShard shard = Open(choice, design, layout, workers, fits, note);
            try
            {
                return work(shard);
            }
            catch (DeviceMemoryException) when (choice.StartsAgain && shard.Width > 1)
            {
                choice = choice with { MostProblems = shard.Width / 2 };
            }
            catch (DeviceException failure)
                when (choice is { Kind: DeviceKind.Auto, StartsAgain: true } && shard is not CpuShard)
            {
                note($"{failure.Message} The CPU was used instead.");
                choice = new DeviceChoice(DeviceKind.Cpu);
            }
        }
    }

    /// <param name="choice">The user's.</param>
    /// <param name="design">The shard's clusters.</param>
    /// <param name="layout">Of all the shards.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="fits">How many quantiles or replicates the shard will serve.</param>
    /// <param name="note">Is told why <see cref="DeviceKind.Auto"/> has passed over a GPU.</param>
    /// <exception cref="DeviceException">
    /// The named device is absent, has no doubles or cannot hold the design.
    /// </exception>
    public static IShard Open(
        DeviceChoice choice, RowDesign design, SharedLayout layout, Workers workers, int fits, Action<string> note)
    {
        var request = new ShardRequest(layout, workers, Math.Clamp(choice.Problems ?? fits, 1, choice.MostProblems));
        return choice.Kind switch
        {
            DeviceKind.Cpu => new CpuShard(design, layout, workers),
            DeviceKind.Auto => OpenBest(
                new(() => Best(GpusWithDrivers(), Turn), DeviceCheck.Time, KernelCache.OfUser()), design, request, fits,
                note),
            _ => Open(Choose(choice), design, request),
        };
    }

    /// <summary>The devices that a named kind stands for. This loads ILGPU.</summary>
    public static IShardDevice[] Choose(DeviceChoice choice) => Choose(choice, GpuDevice.Find(choice.Kind), Turn);

    /// <summary>Every device of this machine but the CPU path itself.</summary>
    /// <param name="note">Is told of a driver that does not start.</param>
    public static IShardDevice[] List(Action<string>? note = null)
    {
        var devices = new List<IShardDevice>();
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

        // With no device at all, finding has failed for these reasons already.
        if (note is not null && devices.Exists(device => device.Info.Kind == DeviceKind.OpenCL))
            Array.ForEach(OpenCLDriver.Failures(), note);
        return [.. devices];
    }

    /// <summary>
    /// The device with the index, or else the best one and the GPUs like it. A GPU is better than a processor, and then
    /// the one with the most memory is best.
    /// </summary>
    public static IShardDevice[] Choose(DeviceChoice choice, IShardDevice[] found, int? turn = null)
    {
        string kind = choice.Kind == DeviceKind.Cuda ? "CUDA" : $"{choice.Kind}";
        if (found.Length == 0)
            throw new DeviceException($"No {kind} device was found. Install its driver, or use the device cpu.");
        if (choice.Index is { } index)
        {
            found = index >= 0 && index < found.Length ? [found[index]] : throw new DeviceException(
                $"There is no {kind} device {index}. They are numbered from 0, and the last is {found.Length - 1}.");
        }

        return Best(found, turn) is [_, ..] best ? best : throw new DeviceException(
            $"{found[0].Info.Name} has no double precision, which the fit needs. Use the device cpu.");
    }

    /// <summary>
    /// The best GPUs if they agree with the CPU, hold the design and should be quicker. Else the CPU.
    /// </summary>
    public static IShard OpenBest(
        AutoDevice auto, RowDesign design, ShardRequest request, int fits, Action<string> note)
    {
        try
        {
            var cost = CostModel.Of(design, fits, request.Problems, request.Workers.Threads);
            if (auto.Choose(cost, request.Workers) is [_, ..] gpus)
                return Open(gpus, design, request);
        }
        catch (DeviceException failure)
        {
            note($"{failure.Message} The CPU was used instead.");
        }

        return new CpuShard(design, request.Layout, request.Workers);
    }

    private static IShard Open(IShardDevice[] devices, RowDesign design, ShardRequest request)
    {
        IShard shard = devices[0].Open(design, request, devices[1..Math.Min(devices.Length, request.Problems)]);
        return shard is IBatchingShard batching ? new Lockstep(batching, request.Workers.Threads) : shard;
    }

    /// <summary>
    /// The problems are dealt out evenly, so a small card beside a large one would only hold it back.
    /// </summary>
    public static IShardDevice[] Best(IShardDevice[] devices, int? turn = null)
    {
        IShardDevice[] ranked = [.. Ranked(devices)];
        IShardDevice[] best =
            Array.FindAll(ranked, device => device == ranked[0] || (device.Info is { IsGpu: true } info
            && info.Kind == ranked[0].Info.Kind && info.MemoryBytes >= 0.9 * ranked[0].Info.MemoryBytes));
        return turn is { } own && best is not [] ? [best[own % best.Length]] : best;
    }

    private static IEnumerable<IShardDevice> Ranked(IShardDevice[] devices) =>
        devices.Where(device => device.Info.HasDoubles)
            .OrderByDescending(
                device => (device.Info.IsGpu, device.Info.Kind == DeviceKind.Cuda, device.Info.MemoryBytes));

    private static IShardDevice[] GpusWithDrivers()
    {
        bool windows = OperatingSystem.IsWindows();
        bool cuda = NativeLibrary.TryLoad(windows ? "nvcuda.dll" : "libcuda.so.1", out _);

        // On Linux the OpenCL loader is often there for the CPU's sake, so a graphics device must exist as well.
        bool openCL = (windows || Path.Exists("/dev/dri") || Path.Exists("/dev/kfd") || Path.Exists("/dev/dxg"))
            && NativeLibrary.TryLoad(windows ? "OpenCL.dll" : "libOpenCL.so.1", out _);
        return cuda && GpuDevice.Find(DeviceKind.Cuda) is [_, ..] found ? found
            : openCL ? GpuDevice.Find(DeviceKind.OpenCL) : [];
    }
}
