using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Fitting;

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

    /// <summary>
    /// Runs the work on the chosen device. It may be started again: see <see cref="DeviceSelector.Run"/>.
    /// </summary>
    /// <param name="design">The model and its data.</param>
    /// <param name="device">The user's choice.</param>
    /// <param name="fits">How many quantiles or replicates the work will fit.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Is told when a GPU is passed over, on any rank.</param>
    /// <param name="work">What to do.</param>
    public static T Run<T>(
        ModelDesign design, DeviceChoice device, int fits, Workers workers, List<Note> notes,
        Func<FitSession, T> work)
    {
        // Ranks that divide the rows take their problems in turn, and one of them cannot start again alone.
        Communicator comm = design.Data.Communicator;
        device = comm.IsAlone ? device : device with { MostProblems = 1, StartsAgain = false };
        List<string> own = [];
        try
        {
            return DeviceSelector.Run(device, design.Rows, LayoutOf(design), workers, fits, own.Add, shard =>
            {
                notes.AddRange([.. comm.Gather([.. own]).Select(why => new Note("device", $"{why}")).Except(notes)]);
                return work(On(DividedShard.Around(shard, comm), design, workers));
            });
        }
        catch (DeviceException failure)
        {
            throw new AqmmException(failure.Message, failure);
        }
    }

    /// <summary>
    /// Starts a named GPU and compiles its kernels on another thread, while the caller reads the data.
    /// </summary>
    public static Preparation Prepare(DeviceChoice device) => Preparation.Start(device, typeof(FitSession).Assembly);

    /// <summary>The same design under other weights: a replicate or a fold.</summary>
    public Problem Pose(Weights weights, VarianceTerm[]? terms = null) =>
        Problem.Of(Design, Shard, Problem.Response, weights, terms);

    private static SharedLayout LayoutOf(ModelDesign design) => SharedLayout.Of(
        design.Rows,
        design.Data.Communicator.IsAlone ? null : bits => design.Data.Communicator.Combine(bits, (left, right) => left | right));
}
