using Aqmm.Cli.Input;
using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Data.Shares;
using Aqmm.Prediction;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm predict.</summary>
internal sealed partial class PredictCommand : ToolCommand
{
    private readonly InputOptions _input = new();

    public PredictCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("predict", "Write the data's rows with their predicted quantiles, as CSV.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddDataArgument();
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddOption("--level", "0|1|population", "1, the default, includes each row's cluster effects; 0 gives the "
            + "typical cluster; population gives the quantiles over all clusters, for a reference chart.");
        AddOption("--tau", "LIST", "With --level population, any quantiles, fitted or not.");
        AddOption("--calibration", "fitted|predictive",
            "predictive suits a cluster's next observation. The default is fitted.");
        AddOption("--history", "DATA", "Rows with responses. With a model's --time, each row is judged by its "
            + "cluster's earlier ones. Otherwise all are used, and their clusters must be new.");
        AddOption("--interval", "LEVEL", "Add confidence intervals for the level-0 or population curve, such as 0.95.");
        AddFlag("--back-transform", "Give quantiles in the units of the response's column, as for log(y).");
        AddFlag("--centile", "Add the centile and z-score of each row's response.");
        AddOption("--crossing", "sort|keep", "What to do with quantiles that cross. The default is sort.");
        AddFlag("--mpi", "Divide the rows among the ranks of mpirun or srun.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run() => RunOnRanks(Run);

    private int Run(MpiJob job)
    {
        string saved = Required("MODEL");
        string[] data = DataWords();
        string[] history = Text("--history") is { } path ? [path] : [];
        int level = Choice("--level", "1", "0", "population");
        var options = new PredictOptions
        {
            Level = level == 0 ? 1 : 0,
            Population = level == 2,
            Quantiles = Text("--tau")?.Split(',').Select(tau => ToNumber("--tau", tau)).ToArray(),
            BackTransform = Given("--back-transform"),
            Calibration = (Calibration)Choice("--calibration", "fitted", "predictive"),
            Interval = Number("--interval"),
            Centile = Given("--centile"),
            Crossing = (Crossing)Choice("--crossing", "sort", "keep"),
            Threads = Threads() ?? job.Cores,
            Communicator = job.Communicator,
        };
        if (history is ["-"] && data.Contains("-"))
            throw new AqmmException("Standard input can give the data or the history, but not both.");
        if (!job.Communicator.IsAlone)
            DataShares.RequireFiles(history);
        job.RequireSameArguments(Words());
        Destinations.Check([job.Leads ? TablePath() : null], [saved, .. data, .. history]);
        if (Persistence.ModelSetFile.Holds(saved))
            return RunEach(job, data, history, options);
        QuantileModel model = LoadModel(saved);
        PredictChecks.Require(model.Fitted, options, history.Length > 0);
        Table table;
        Predictions predictions;
        Note[] notes;
        using (ProgressLine progress = Progress(job))
        {
            progress.Start("Reading the data");
            table = DividedColumn.Apart(
                _input.Read(Parsed, data, only: null, keepText: true, Cores(job), Cancellation, job.Communicator));

            // A cluster's rows may be on any rank, so each reads the whole history.
            Table? earlier = history is []
                ? null
                : _input.Read(Parsed, history, only: null, keepText: false, Cores(job), Cancellation);
            progress.Start("Predicting");
            predictions = model.Predict(table, options with { History = earlier }, Cancellation);
            notes = [.. table.CodedNotes, .. earlier?.CodedNotes.Select(History.Note) ?? [], .. predictions.CodedNotes];
        }

        Terminal terminal = job.Speaking(Terminal);
        CsvOutput csv = Columns(new CsvOutput(table.RowCount), predictions, "").Prepend(table);
        csv.Communicator = job.Communicator;
        csv.Write(TablePath(), terminal, Cores(job), Cancellation);
        terminal.Notes(notes);
        return ExitCode.Done;
    }

    private static CsvOutput Columns(CsvOutput csv, Predictions predictions, string prefix)
    {
        foreach (PredictedQuantile predicted in predictions.Fits)
            csv.Add(prefix + QuantileFit.ColumnNameOf(predicted.Tau), row => predicted.Values[row]);
        foreach (PredictedQuantile predicted in predictions.Fits)
        {
            string name = prefix + QuantileFit.ColumnNameOf(predicted.Tau);
            if (predicted is { Lower: { } lower, Upper: { } upper })
                csv.Add($"{name}_lower", row => lower[row]).Add($"{name}_upper", row => upper[row]);
        }

        if (predictions.Centiles is { } centiles)
        {
            csv.Add(prefix + "centile", row => centiles[row].Value).Add(prefix + "z", row => centiles[row].Z);
            csv.Add(prefix + "centile_outside", row =>
                centiles[row].Outside switch { < 0 => "below", > 0 => "above", _ => "" });
        }

        return csv;
    }
}
