using Aqmm.Cli.Input;
using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Cli.Report;
using Aqmm.Communication;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Persistence;
using Aqmm.Reporting;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm fit.</summary>
internal sealed partial class FitCommand : ModelCommand
{
    private readonly InputOptions _input = new();

    public FitCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("fit", "Fit a model, and print its summary.", terminal, cancellationToken)
    {
        AddDataArgument();
        AddOption("--formula", "F", "The model, such as \"y ~ s(age) + sex + (1 + age | id)\".", required: true);
        AddOption("--out", "MODEL", "Save the model, for predict, summary, bootstrap and report.");
        AddFlag("--full", ResultPrinter.FullHelp);
        AddFlag("--json", "Print the results as JSON.");
        AddOption("--report", "PAGE.html", "Write a page of plots and tables.");
        AddFlag("--verbose", "Print how many rounds each step of the estimator took, and why it stopped.");
        AddFlag("--mpi", "Divide the rows, or the columns of --each, among the ranks of mpirun or srun.");
        AddEachOptions();
        AddFitOptions();
        _input.AddTo(this);
    }

    /// <summary>The only columns that a fit reads, or null for all.</summary>
    public static string[]? ColumnsOf(Formula formula, Design.DataRequest request) =>
        formula.ColumnsToRead is { } own ? [.. own, .. request.Columns] : null;

    protected override int Run() => RunOnRanks(Run);

    private int Run(MpiJob job)
    {
        string[] data = DataWords();
        string? saved = Text("--out"), page = Text("--report");
        Formula formula = Formula.Parse(Required("--formula"));
        Splines.BasisKinds.Check(formula);
        FitOptions options = ReadFitOptions() with { Threads = Threads() ?? job.Cores };
        ModelFitter.Validate(options);
        if (ReadEach() is { } each)
            return RunEach(job, each, formula, options);
        job.RequireAlike(Words(), options);
        if (page is not null && !job.Communicator.IsAlone)
            throw new AqmmException(
                $"--report needs all the rows in one process. Save the model, and run aqmm report.");
        if (job.Leads)
            Destinations.Check([saved, page], data);
        QuantileModel model;
        Table table;
        using (Rehearsal.Start(options))
        using (FitSession.Prepare(options.DeviceChoice))
        using (ProgressLine progress = Progress(job))
        {
            progress.Start("Reading the data");
            table = _input.Read(Parsed, data, ColumnsOf(formula, options.DataRequest),
                keepText: false, Cores(job), Cancellation, job.Communicator);
            model = QuantileModel.Fit(formula.Text, table, options, progress, Cancellation);
            job.RequireSame(model);
            if (!job.Leads)
                return ExitCode.Done;
            if (saved is not null)
                ModelFile.Save(model.State, saved, Cancellation);
        }

        if (Given("--verbose"))
            PrintTrace(model, job.Communicator);

        // The results come first, so that a failure of the report cannot lose them.
        int status = ResultPrinter.Print(model, Given("--json"), Terminal, Given("--full"));
        if (page is null)
            return status;
        using (ProgressLine progress = Progress())
        {
            progress.Start("Drawing the report");
            Page.Save(page, ObservedData.Of(new(model.Fitted, Threads(), Cancellation), table), [], Terminal);
        }

        return status;
    }

    private void PrintTrace(QuantileModel model, Communicator comm)
    {
        if (!comm.IsAlone)
        {
            Terminal.Error.WriteLine($"{comm.Size} ranks: {Listing.Count(comm.Traffic.Calls, "collective call")} "
                + $"brought rank 0 {Listing.Count(comm.Traffic.Bytes, "byte")}");
        }

        // The stages that the quantiles share ran once, and are the same objects in each trace.
        var shown = new HashSet<object>(ReferenceEqualityComparer.Instance);
        foreach (QuantileFit fit in model.Fits)
        {
            foreach (StepOutcome step in fit.State.Trace ?? [])
            {
                bool isTimed = shown.Add(step) && step.Time > TimeSpan.Zero;
                string time = isTimed ? $" ({Listing.Number(Math.Round(step.Time.TotalMilliseconds, 1))} ms)" : "";
                Terminal.Error.WriteLine($"{fit.Title}, {step}{time}");
            }
        }
    }
}
