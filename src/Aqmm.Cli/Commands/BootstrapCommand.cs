using Aqmm.Cli.Input;
using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Inference.Bootstrap;
using Aqmm.Models;
using Aqmm.Models.Bootstrap;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm bootstrap.</summary>
internal sealed class BootstrapCommand : ToolCommand
{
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
        AddFlag("--json", "Print the results as JSON.");
        AddFlag("--mpi", "Share the replicates among the ranks of mpirun or srun.");
        AddOption("--device", "auto|cpu|cuda|opencl|emulator", "Where to run. The default is auto.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run() => Given("--mpi") ? RunOnRanks() : Run(null, Threads());

    private int RunOnRanks() => MpiTeam.Run(team =>
    {
        int share = team.ShareOfCores();
        return team.Size > 1 && DataWords().Contains("-")
            ? throw new AqmmException("Every rank reads the data, so with --mpi it must be a file and not standard input.")
            : Run(team, Threads() ?? share);
    });

    private int Run(MpiTeam? team, int? threads)
    {
        bool writes = team is null || team.Rank == 0;
        string[] data = DataWords();
        string? saved = writes ? Text("--out") : null;
        BootstrapOptions options = ReadOptions(threads);

        // The output may replace the model, all of whose estimates it keeps.
        Destinations.Check([saved], data);
        QuantileModel model = QuantileModel.Load(Required("MODEL"));
        using Checkpoint? checkpoint = saved is null ? null : Checkpoint.Beside(saved);
        using (var progress = new ProgressLine(Terminal, Given("--quiet") || !writes))
        {
            var bootstrapper = new Bootstrapper(model, options) { Progress = progress, Checkpoint = checkpoint, Team = team };
            progress.Start("Reading the data");
            string[]? columns = FitCommand.ColumnsOf(model.Columns.Formula, model.State.Request());
            Table table = _input.Read(Parsed, data, columns, keepText: false, Math.Min(Cores(), threads ?? int.MaxValue), Cancellation);
            model = bootstrapper.Run(table, Cancellation);
        }

        if (saved is not null)
            ModelFile.Save(model.State, saved, Cancellation);
        checkpoint?.Remove();
        if (checkpoint?.Resumed is > 0 and int resumed)
            Terminal.Note($"Resumed from {Listing.Count(resumed, "finished replicate")}.");
        if (!writes)
            return ExitCode.Done;
        int status = ResultPrinter.Print(model, Given("--json"), Terminal);
        return Array.Exists(model.State.Fits, Findings.HasFailed) ? ExitCode.NotConverged : status;
    }

    private BootstrapOptions ReadOptions(int? threads) => new()
    {
        Kind = (BootstrapKind)Choice("--kind", "block", "blb"),
        Replicates = Integer("--replicates", least: Plan.LeastReplicates),
        Subsets = Integer("--subsets", least: 2),
        Seed = Integer("--seed", least: 0) ?? 1,
        Device = (Device)Choice("--device", "auto", "cpu", "cuda", "opencl", "emulator"),
        Threads = threads,
    };
}
