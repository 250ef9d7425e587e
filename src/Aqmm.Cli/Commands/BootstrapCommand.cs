using Aqmm.Cli.Input;
using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Communication;
using Aqmm.Fitting;
using Aqmm.Inference.Bootstrap;
using Aqmm.Models;
using Aqmm.Persistence;
using Aqmm.Resampling;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm bootstrap.</summary>
internal sealed class BootstrapCommand : ToolCommand
{
    // From here on, a copy of the data takes each rank about a gigabyte.
    private const long RowsWorthDividing = 4_000_000;
    private readonly InputOptions _input = new();

    public BootstrapCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("bootstrap", "Resample a model's data, for errors of its coefficients, variances and curves.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddDataArgument();
        AddOption("--kind", "block|blb", "The block bootstrap, which is the default, or the bag of little bootstraps.");
        AddOption("--replicates", "R", "The number of refits. The default is 200, or for blb 50 in each subset.");
        AddOption("--subsets", "S", "The number of subsets, for blb. The default is 5.");
        AddOption("--seed", "N", "The same seed gives the same result. The default is 1.");
        AddOption("--out", "MODEL", "Save the model with these errors. If the run is interrupted, the same command resumes it.");
        AddFlag("--full", ResultPrinter.FullHelp);
        AddFlag("--json", "Print the results as JSON.");
        AddFlag("--mpi", "Share the work among the ranks of mpirun or srun.");
        AddOption(
            "--divide", "auto|replicates|rows", "What the ranks divide. The default is rows where the data is large.");
        AddDevice();
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run() => RunOnRanks(Run);

    private int Run(MpiJob job)
    {
        (bool writes, int? threads) = (job.Leads, Threads() ?? job.Cores);
        string[] data = DataWords();
        if (!job.Communicator.IsAlone)
            DataShares.RequireFiles(data);
        string? saved = writes ? Text("--out") : null;
        BootstrapOptions options = ReadOptions(threads);

        // The output may replace the model, all of whose estimates it keeps.
        Destinations.Check([saved], data);
        QuantileModel model = LoadModel(Required("MODEL"));
        using Checkpoint? checkpoint = saved is null ? null : Checkpoint.Beside(saved);
        using (FitSession.Prepare(options.DeviceChoice))
        using (var progress = new ProgressLine(Terminal, Given("--quiet") || !writes))
        {
            var bootstrapper =
                new Bootstrapper(model.Fitted, options) { Progress = progress, Checkpoint = checkpoint, Communicator = job.Communicator };
            Communicator? readers = DividesRows(model) ? job.Communicator : null;
            if (job.Communicator.FirstToDiffer($"{readers is null}") is int other)
                throw new AqmmException($"Rank {other} has another model or another --divide than rank 0.");
            if (readers is not null)
                job.RequireAlike(Words(), FitOptions.Of(model.State));
            progress.Start("Reading the data");
            string[]? columns = FitCommand.ColumnsOf(model.Columns.Formula, model.State.Request());
            Table table = _input.Read(Parsed, data, columns, keepText: false, Cores(job), Cancellation, readers);
            model = new(bootstrapper.Run(table, Cancellation));
        }

        if (saved is not null)
            ModelFile.Save(model.State, saved, Cancellation);
        checkpoint?.Remove();
        if (checkpoint?.Resumed is > 0 and int resumed)
            Terminal.Note("bootstrap-resumed", $"Resumed from {Listing.Count(resumed, "finished replicate")}.");
        if (!writes)
            return ExitCode.Done;
        int status = ResultPrinter.Print(model, Given("--json"), Terminal, Given("--full"));
        return BootstrapSummary.HasFailed(model.State) ? ExitCode.NotConverged : status;
    }

    // By itself it divides only those rows whose replicates then come out as they would on one process.
    private bool DividesRows(QuantileModel model) => Choice("--divide", "auto", "replicates", "rows") switch
    {
        _ when Given("--divide") && !Given("--mpi") => throw new AqmmException($"--divide is for --mpi."),
        0 => model.LongRows >= RowsWorthDividing && model.Method != FitMethod.Paper && !model.State.Request().IsSurvey
            && SampleState.GroupingsOf(model.Fitted).Length > 0,
        var choice => choice == 2,
    };

    private BootstrapOptions ReadOptions(int? threads) => new()
    {
        Kind = (BootstrapKind)Choice("--kind", "block", "blb"),
        Replicates = Integer("--replicates", least: Plan.LeastReplicates),
        Subsets = Integer("--subsets", least: 2),
        Seed = Integer("--seed", least: 0) ?? 1,
        Device = ChosenDevice().Kind,
        DeviceIndex = ChosenDevice().Index,
        Threads = threads,
    };
}
