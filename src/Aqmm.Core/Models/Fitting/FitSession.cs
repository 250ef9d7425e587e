using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using Aqmm.Teams;

namespace Aqmm.Models;

/// <summary>A design on its shard, with the problem of the user's own weights.</summary>
internal sealed record FitSession(Problem Problem, Workers Workers)
{
    public ModelDesign Design => Problem.Design;

    public IShard Shard => Problem.Rows.Shard;

    /// <summary>Uploads the response. The shard's owner frees everything with the shard.</summary>
    public static FitSession On(IShard shard, ModelDesign design, Workers workers)
    {
        var response = new RowVector();
        shard.Run(new WriteRows(design.Response, response));
        return new(Problem.Of(design, shard, response, design.Copying(design.Data.UnitWeights)), workers);
    }

    /// <summary>Runs the work on the chosen device. Under Auto, a GPU that runs out of memory hands it to the CPU.</summary>
    /// <param name="design">The model and its data.</param>
    /// <param name="device">The user's choice.</param>
    /// <param name="fits">How many quantiles or replicates the work will fit.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Is told when a GPU is passed over.</param>
    /// <param name="work">What to do.</param>
    public static T Run<T>(
        ModelDesign design, Device device, int fits, Workers workers, List<string> notes, Func<FitSession, T> work)
    {
        DeviceKind kind = device switch
        {
            Device.Auto => DeviceKind.Auto,
            Device.Cpu => DeviceKind.Cpu,
            Device.Cuda => DeviceKind.Cuda,
            Device.OpenCL => DeviceKind.OpenCL,
            Device.Emulator => DeviceKind.Emulator,
            _ => throw new AqmmException($"{device} is not a device."),
        };
        try
        {
            IRowStore store = DeviceSelector.Open(kind, design.Rows, workers, fits, notes.Add);
            using var shard = new CpuShard(design.Rows, LayoutOf(design), workers)
            {
                Accelerator = store is CpuRowStore ? null : store,
            };
            return work(On(TeamShard.Around(shard, design.Data.Team), design, workers));
        }
        catch (DeviceMemoryException failure) when (device == Device.Auto && design.Data.Team.IsAlone)
        {
            notes.Add($"{failure.Message} The CPU was used instead.");
            return Run(design, Device.Cpu, fits, workers, notes, work);
        }
        catch (DeviceException failure)
        {
            throw new AqmmException(failure.Message, failure);
        }
    }

    /// <summary>The same design under other weights: a replicate or a fold.</summary>
    public Problem Pose(Weights weights, VarianceTerm[]? terms = null) =>
        Problem.Of(Design, Shard, Problem.Response, weights, terms);

    private static SharedLayout LayoutOf(ModelDesign design) => SharedLayout.Of(
        design.Rows,
        design.Data.Team.IsAlone ? null : bits => design.Data.Team.Combine(bits, (left, right) => left | right));
}
