using Aqmm.Kernels.Gpu;

namespace Aqmm.Kernels.Devices;

/// <summary>Decides whether a GPU that nobody has asked for should do some work.</summary>
/// <param name="Find">Gives the best devices. It loads ILGPU.</param>
/// <param name="Time">Measures one.</param>
/// <param name="Cache">Where its check is remembered.</param>
internal sealed record AutoDevice(
    Func<IShardDevice[]> Find, Func<IShardDevice, Workers, DeviceSpeed> Time, KernelCache? Cache)
{
    /// <summary>The GPUs if they agree with the CPU and should be quicker, and else none.</summary>
    /// <exception cref="DeviceException">A GPU has been looked at and passed over, for this reason.</exception>
    public IShardDevice[] Choose(CostModel cost, Workers workers)
    {
        // The first use is paid for once, unless nothing can be kept.
        if (!cost.MayRepay(CostModel.StartUp + (Cache is null ? CostModel.FirstUse : 0)))
            return [];
        CheckedGpu? known = CheckedGpu.Recall(Cache, workers.Threads);

        // A long job looks anyway, in case the card has been changed.
        if (known is not null && !cost.Favours(known.Speed, Math.Min(known.Count, cost.Problems), CostModel.StartUp)
            && !cost.MayRepay(5 * CostModel.StartUp))
            return [];
        if (Find() is not [{ Info.IsGpu: true } gpu, ..] gpus)
            return [];
        if (known?.Name != CheckedGpu.NameOf(gpu.Info) || known.Count != gpus.Length)
        {
            if (Array.Find(DeviceCheck.Run(gpu, DeviceCheck.QuickRows, workers), check => !check.Passed) is { } failed)
                throw new DeviceException($"{gpu.Info.Name} does not give the CPU's answers in {failed.Name}.");
            known = new CheckedGpu(CheckedGpu.NameOf(gpu.Info), gpus.Length, Time(gpu, workers));
            known.Remember(Cache, workers.Threads);
        }

        return cost.Favours(known.Speed, Math.Min(gpus.Length, cost.Problems), start: 0) ? gpus
            : throw new DeviceException($"{gpu.Info.Name} would be slower than the CPU for this work.");
    }
}
