using System.Globalization;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Fitting;
using Aqmm.Kernels;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>The whole of a fit of many columns: resume, fit, collect from the ranks, and save.</summary>
/// <param name="Scan">The formula and its columns.</param>
/// <param name="Options">Those of each fit.</param>
/// <param name="SaveTo">The file for the models, or null.</param>
/// <param name="Journal">
/// Keeps the finished outcomes, as it must if they are to be saved. The caller removes it.
/// </param>
internal sealed record EachRun(ColumnScan Scan, FitOptions Options, string? SaveTo, Journal? Journal)
{
    public Communicator Communicator { get; init; } = Communicator.Alone;

    public IProgress<WorkProgress>? Progress { get; init; }

    /// <summary>Refuses, before the long work, a place where outcomes could not be kept.</summary>
    public static void RequireFile(string path)
    {
        WholeFile.RequireWritable(path);
        if (WholeFile.IsDevice(path))
            throw new AqmmException($"{path} is a device. With --each, the output must be a file.");
    }

    /// <summary>The results on rank 0, and null on the others.</summary>
    public EachResults? Run(CancellationToken cancellationToken)
    {
        ModelFitter.Validate(Options);
        using Workers workers = ModelFitter.StartWorkers(Options.Threads, cancellationToken);
        ulong identity = Identity();
        if (Communicator.FirstToDiffer($"{identity} {Scan.Columns.Aggregate(0UL, DataDigest.Mix)}") is int other)
            throw new AqmmException($"Rank {other} has other data, settings or another build of Aqmm than rank 0.");
        var store = new OutcomeStore(Scan.Columns, identity, Journal, Communicator, Progress);
        List<Note> notes = new EachFitter(Scan, Options with { IsForTable = SaveTo is null }, store, workers).Run();
        notes = [.. Communicator.Gather([.. notes.Select(NoteJson.Pack)]).Distinct().Select(NoteJson.Unpack)];
        if (Communicator.Count(store.Resumed) is > 0 and long resumed)
            notes.Add("resumed", $"Resumed from {Listing.Count(resumed, "finished column")}.");
        if (store.Collect() is not { } outcomes)
            return null;
        if (!Array.Exists(outcomes, outcome => outcome.IsFitted()))
        {
            throw new AqmmException($"No column could be fitted. For {Names.Quote(outcomes[0].Column)}, as "
                + $"{Scan.Name}: {outcomes[0].Notes[0]}");
        }

        var set = new ModelSetState(Scan.Formula.Text, Scan.Name, outcomes.Length);
        return new(set, outcomes, SaveTo is null ? null : Save(set, outcomes, cancellationToken), notes);
    }

    private StoredOutcome[] Save(ModelSetState set, OutcomeState[] outcomes, CancellationToken cancellationToken)
    {
        Progress?.Report(new WorkProgress("Saving the models", 0, 1));
        ILookup<string, StoredOutcome> kept = Journal!.Read(_ => true);
        StoredOutcome Find(OutcomeState outcome) => !outcome.IsFitted() ? new(outcome, "", 0)
            : kept[outcome.Column].FirstOrDefault(own => own.State.ModelChecksum == outcome.ModelChecksum)
                ?? throw new AqmmException($"The model of {Names.Quote(outcome.Column)} is no longer beside {SaveTo}. "
                    + $"With --mpi, that must be a folder that all the ranks share.");

        return ModelSetFile.Save(SaveTo!, set, Array.ConvertAll(outcomes, Find), cancellationToken);
    }

    // All that an outcome depends on besides its own column, this build of the estimator included.
    private ulong Identity()
    {
        FitOptions deciding = Options with { Device = default, DeviceIndex = null, Threads = null, Quantiles = [] };
        ulong hash = DataDigest.Mix(1, string.Create(
            CultureInfo.InvariantCulture,
            $"{typeof(EachRun).Module.ModuleVersionId} {SaveTo is null} {Scan.Name} {Scan.Formula.Text} {deciding}"));
        hash =
            Options.References.Select(pair => $"{pair}").Order(StringComparer.Ordinal).Aggregate(hash, DataDigest.Mix);
        return Scan.Shared.Columns.Aggregate(
            DataDigest.Mix(hash, [.. Options.Quantiles]),
            (all, column) =>
                DataDigest.Mix(DataDigest.Mix(all, column.Name), ColumnDigest.Of(column, Scan.Rows).Values));
    }
}
