using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm chart.</summary>
internal sealed class ChartCommand : QuestionCommand
{
    public ChartCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("chart", "Write a reference chart of the population's centiles, as CSV.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddRepeated("--at", "COLUMN=VALUES", "A list, or FROM:TO:STEP, in place of the mean or the reference level.");
        AddOption("--tau", "LIST", "Any quantiles, such as 0.03,0.5,0.97. The default is the fitted ones.");
        AddFlag("--lms", "Add Cole's L, M and S, and lmsMiss: their largest gap in z from the model.");
        AddOption("--gain", "SPAN", "Give the quantiles of one person's change over this span of the model's --time.");
        AddOption("--interval", "LEVEL", "Add confidence intervals for the quantiles, such as 0.95.");
        AddFlag("--back-transform", "Give the chart in the units of the response's column, as for log(y).");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
    }

    protected override int Run()
    {
        string saved = Required("MODEL");
        var options = new ChartOptions
        {
            At = Settings(),
            Quantiles = Numbers("--tau"),
            Lms = Given("--lms"),
            Gain = Number("--gain"),
            Interval = Number("--interval"),
            BackTransform = Given("--back-transform"),
        };
        Destinations.Check([TablePath()], saved);
        ChartTable chart = LoadModel(saved).Chart(options, Cancellation);
        ToCsv(chart).Write(TablePath(), Terminal, threads: 1, Cancellation);
        Terminal.Notes(chart.CodedNotes);
        return ExitCode.Done;
    }

    private static CsvOutput ToCsv(ChartTable chart)
    {
        List<(string Name, IReadOnlyList<double> Values)> results = [];
        results.AddRange(chart.Quantiles.Select(own => (QuantileFit.ColumnNameOf(own.Tau), own.Values)));
        foreach (PredictedQuantile own in chart.Quantiles)
        {
            string name = QuantileFit.ColumnNameOf(own.Tau);
            if (own is { Lower: { } lower, Upper: { } upper })
                results.AddRange(($"{name}_lower", lower), ($"{name}_upper", upper));
        }

        if (chart.Lms is { } rows)
        {
            double[] Column(Func<Lms, double> part) => [.. rows.Select(part)];
            results.AddRange(("L", Column(row => row.L)), ("M", Column(row => row.M)), ("S", Column(row => row.S)));
            results.Add(("lmsMiss", Column(row => row.Miss)));
        }

        var csv = new CsvOutput(chart.At.Count);
        foreach ((int i, string name) in chart.Columns.Index())
            csv.Add(results.Exists(result => result.Name == name) ? name + "_input" : name, row => chart.At[row][i]);
        foreach ((string name, IReadOnlyList<double> values) in results)
            csv.Add(name, row => values[row]);
        return csv;
    }
}
