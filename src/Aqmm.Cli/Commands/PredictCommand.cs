using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Models;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm predict.</summary>
internal sealed class PredictCommand : ToolCommand
{
    private readonly InputOptions _input = new();

    public PredictCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("predict", "Write the data's rows with their predicted quantiles, as CSV.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddDataArgument();
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddOption("--level", "0|1", "1, the default, includes each row's cluster effects; 0 gives the typical cluster.");
        AddOption("--calibration", "fitted|predictive", "predictive suits the next observation of a known cluster. The default is fitted.");
        AddOption("--interval", "LEVEL", "Add confidence intervals for the level-0 curve, such as 0.95.");
        AddFlag("--centile", "Add the centile and z-score of each row's response.");
        AddOption("--crossing", "sort|keep", "What to do with quantiles that cross. The default is sort.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run()
    {
        string saved = Required("MODEL");
        string[] data = DataWords();
        var options = new PredictOptions
        {
            Level = 1 - Choice("--level", "1", "0"),
            Calibration = (Calibration)Choice("--calibration", "fitted", "predictive"),
            Interval = Number("--interval"),
            Centile = Given("--centile"),
            Crossing = (Crossing)Choice("--crossing", "sort", "keep"),
            Threads = Threads(),
        };
        Destinations.Check([TablePath()], [saved, .. data]);
        QuantileModel model = QuantileModel.Load(saved);
        Predictor.Check(model, options);
        Table table;
        Predictions predictions;
        using (ProgressLine progress = Progress())
        {
            progress.Start("Reading the data");
            table = _input.Read(Parsed, data, only: null, keepText: true, Cores(), Cancellation);
            progress.Start("Predicting");
            predictions = model.Predict(table, options, Cancellation);
        }

        Columns(model, predictions, table.RowCount).Prepend(table).Write(TablePath(), Terminal, Cores(), Cancellation);
        Terminal.Notes([.. table.Notes, .. predictions.Notes]);
        return ExitCode.Done;
    }

    private static CsvOutput Columns(QuantileModel model, Predictions predictions, int rows)
    {
        var csv = new CsvOutput(rows);
        foreach ((QuantileFit fit, PredictedQuantile predicted) in model.Fits.Zip(predictions.Fits))
            csv.Add(fit.ColumnName, row => predicted.Values[row]);
        foreach ((QuantileFit fit, PredictedQuantile predicted) in model.Fits.Zip(predictions.Fits))
        {
            if (predicted is { Lower: { } lower, Upper: { } upper })
                csv.Add($"{fit.ColumnName}_lower", row => lower[row]).Add($"{fit.ColumnName}_upper", row => upper[row]);
        }

        if (predictions.Centiles is { } centiles)
        {
            csv.Add("centile", row => centiles[row].Value).Add("z", row => centiles[row].Z);
            csv.Add("centile_outside", row => centiles[row].Outside switch { < 0 => "below", > 0 => "above", _ => "" });
        }

        return csv;
    }
}
