using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm contrast.</summary>
internal sealed class ContrastCommand : QuestionCommand
{
    private static readonly string[] Results =
        ["contrast", "tau", "estimate", "stdError", "lower", "upper", "bandLower", "bandUpper", "pValue"];

    public ContrastCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("contrast", "Write differences or slopes with intervals and bands, as CSV.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddContrastOptions();
        AddOption("--level", "0|population", "The typical cluster, which is the default, or all clusters together.");
        AddOption("--tau", "LIST", "With --level population, any quantiles. The default is the fitted ones.");
        AddOption("--interval", "LEVEL", "The confidence level of the intervals and bands. The default is 0.95.");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
    }

    public static CsvOutput ToCsv(ContrastTable table, IReadOnlyList<ContrastRow> rows)
    {
        CsvOutput csv = new CsvOutput(rows.Count).Add("contrast", row => rows[row].Contrast);
        foreach ((int i, string name) in table.Columns.Index())
            csv.Add(Results.Contains(name) ? name + "_input" : name, row => rows[row].At[i]);
        return csv
            .Add("tau", row => Plots.ContrastFigure.TauOf(rows[row]))
            .Add("estimate", row => rows[row].Estimate)
            .Add("stdError", row => rows[row].StdError)
            .Add("lower", row => rows[row].Lower)
            .Add("upper", row => rows[row].Upper)
            .Add("bandLower", row => rows[row].BandLower)
            .Add("bandUpper", row => rows[row].BandUpper)
            .Add("pValue", row => rows[row].PValue);
    }

    protected override int Run()
    {
        string saved = Required("MODEL");
        ContrastOptions options = ReadContrastOptions(Number("--interval")) with { Quantiles = Numbers("--tau") };
        Destinations.Check([TablePath()], saved);
        ContrastTable table = LoadModel(saved).Contrast(options, Cancellation);
        ToCsv(table, table.Rows).Write(TablePath(), Terminal, threads: 1, Cancellation);
        Terminal.Notes(table.CodedNotes);
        return ExitCode.Done;
    }
}
