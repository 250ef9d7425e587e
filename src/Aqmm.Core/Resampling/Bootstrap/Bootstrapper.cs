using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Inference.Bootstrap;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Persistence;

namespace Aqmm.Resampling;

/// <summary>
/// The whole of a bootstrap: recognise the data, refit it for a warm start, fit the replicates, and sum them up.
/// </summary>
internal sealed class Bootstrapper(FittedModel model, BootstrapOptions options)
{
    private const long MostValues = 1 << 27;

    private readonly Plan _plan = options.Checked();

    public IProgress<WorkProgress>? Progress { get; init; }

    public Checkpoint? Checkpoint { get; init; }

    /// <summary>The ranks. Where each has all the rows, they divide the replicates.</summary>
    public Communicator Communicator { get; init; } = Communicator.Alone;

    private ModelState State => model.State;

    public FittedModel Run(Table table, CancellationToken cancellationToken)
    {
        using Workers workers = ModelFitter.StartWorkers(options.Threads, cancellationToken);
        Progress?.Report(new WorkProgress("Building the design", 0, 1));
        DataDigest digest = Recognise(table);
        RecordLayout layout = LayOut();
        FitOptions settings = FitOptions.Of(State);
        table = Partitioner.ByUnit(model.Columns.Formula, table, settings.DataRequest, model.Columns);
        var data = FitData.Read(model.Columns.Formula, table, settings.DataRequest, model.Columns, workers, []);
        var design = ModelDesign.Build(data, State.Covariance, workers, []);
        var resampler = new Resampler(design, _plan);
        var store = new ReplicateStore(
            _plan.Total, layout.Length, Identity(
                digest), workers.Threads, Checkpoint, Communicator, !table.Communicator.IsAlone);
        List<Note> notes = [];

        // A replicate of each subset together pass over the rows once.
        int fits = _plan.Replicates * layout.Fits;
        var device = options.DeviceChoice with { Problems = _plan.Total };
        return new FittedModel(FitSession.Run(design, device, fits, workers, notes, session =>
        {
            Estimate[] estimates = ModelFitter.WithErrors(settings.Settings, design, Progress).Fit(session.Problem);

            // The paper's method is left as it was published.
            bool holds = resampler.Subsets?.Parts < _plan.Subsets && State.Method != FitMethod.Paper;
            var held = new HeldSmooths(design, estimates, holds);
            var refitter = new Refitter(session, ForReplicates(settings.Settings, resampler), resampler, layout, held);
            if (holds && State.Method == FitMethod.Anchored)
                refitter.FitSubsets(_plan.Subsets);
            double[][] records = store.Complete(refitter.Fit, session.Shard, Progress);
            return new BootstrapSummary(session, _plan, resampler, layout, held.Curves)
                .Apply(State, estimates, records, notes);
        }));
    }

    // Most of a little replicate's first move takes it to its subset's fit. What is left of that move is the same for
    // all the subset's replicates, and adds nothing to their variance, so it does not call for another round.
    private EstimatorSettings ForReplicates(EstimatorSettings settings, Resampler resampler)
    {
        double widening = Math.Sqrt((double)_plan.Subsets / (resampler.Subsets?.Parts ?? 1));
        return settings with
        {
            Control =
            settings.Control with { SettledRows = widening * settings.Control.SettledRows }
        };
    }

    private DataDigest Recognise(Table table)
    {
        if (State.DataDigest is null)
            throw new AqmmException("The model does not record which data it was fitted to. Fit it again.");
        DataDigest digest = DataDigest.Compute(model.Columns.Formula, State, table);
        if (digest.Text == State.DataDigest)
            return digest;
        string columns = Listing.Of(model.Columns.Formula.Columns.Union(State.Request().Columns));
        throw new AqmmException("This is not the data that the model was fitted to: "
            + (digest.Rows == State.Rows
                ? $"it has as many rows, but a value differs in at least one of {columns}."
                : $"it has {Listing.Count(digest.Rows, "usable row")}, "
                    + $"and the model had {Listing.Count(State.Rows, "row")}.")
            + " Give the same data, read with the same options, or fit the model again.");
    }

    private RecordLayout LayOut()
    {
        var layout = new RecordLayout(
            State.Fits.Length, model.Columns.Width, Component.AllOf(model.Columns, State.Covariance));
        return (long)layout.Length * _plan.Total <= MostValues
            ? layout
            : throw new AqmmException($"The results of {Listing.Count(_plan.Total, "replicate")} would take over "
                + "1 GiB. Use fewer, or fewer quantiles at a time.");
    }

    // All that a replicate depends on, this build of the estimator included.
    private ulong Identity(DataDigest digest)
    {
        ulong hash = DataDigest.Mix(digest.InOrder, $"{typeof(Bootstrapper).Module.ModuleVersionId} {State.Formula}");
        hash = DataDigest.Mix(
            hash, [_plan.Subsets, _plan.Replicates, _plan.Seed, (int)State.Method, (int)State.Covariance]);
        foreach (FitState fit in State.Fits)
            hash = DataDigest.Mix(hash, [fit.Tau ?? 0, fit.CheckLoss, .. fit.Coefficients]);
        return hash;
    }
}
