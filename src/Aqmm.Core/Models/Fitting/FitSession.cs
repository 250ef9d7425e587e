using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Solver;

namespace Aqmm.Models;

/// <summary>A design on its device, with the problem of the user's own weights.</summary>
internal sealed class FitSession : IDisposable
{
    private readonly RowVector _response;

    private FitSession(ModelDesign design, IRowStore store, Workers workers)
    {
        (Design, Store, Workers) = (design, store, workers);
        _response = store.Upload(design.Response);
        Problem = Pose(design.Copying(design.Data.UnitWeights));
    }

    public ModelDesign Design { get; }

    public IRowStore Store { get; }

    public Workers Workers { get; }

    public Problem Problem { get; }

    /// <summary>Runs the work on the chosen device. Under Auto, a GPU that runs out of memory hands it to the CPU.</summary>
    /// <param name="design">The model and its data.</param>
    /// <param name="device">The user's choice.</param>
    /// <param name="fits">How many quantiles or replicates the work will fit.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Is told when a GPU is passed over.</param>
    /// <param name="work">What to do.</param>
    public static T Run<T>(ModelDesign design, Device device, int fits, Workers workers, List<string> notes, Func<FitSession, T> work)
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
            using IRowStore store = DeviceSelector.Open(kind, design.Rows, workers, fits, notes.Add);
            using var session = new FitSession(design, store, workers);
            return work(session);
        }
        catch (DeviceMemoryException failure) when (device == Device.Auto)
        {
            notes.Add($"{failure.Message} The CPU was used instead.");
            return Run(design, Device.Cpu, fits, workers, notes, work);
        }
        catch (DeviceException failure)
        {
            throw new AqmmException(failure.Message, failure);
        }
    }

    public Problem Pose(Weights weights) => new(Store, Workers, _response, Design.Columns.FixedNames.Length, Design.Terms, weights);

    public void Dispose()
    {
        Problem.Dispose();
        _response.Dispose();
    }
}
