using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm summary.</summary>
internal sealed class SummaryCommand : ToolCommand
{
    public SummaryCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("summary", "Print the results of a saved model.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddFlag("--full", ResultPrinter.FullHelp);
        AddFlag("--json", "Print the results as JSON.");
        AddOption("--format", "csv|markdown|latex", "Print tables for a spreadsheet or a paper.");
        AddFlag("--effects", "Print each cluster's predicted effects, as CSV.");
    }

    protected override int Run()
    {
        if (Given("--json") && Given("--effects"))
            throw new AqmmException($"--effects prints CSV, so it cannot go with --json.");
        if (Given("--format") && (Given("--json") || Given("--effects")))
            throw new AqmmException($"--format cannot go with --json or --effects. Choose one of them.");
        if (Given("--full") && (Given("--format") || Given("--effects")))
            throw new AqmmException($"--full is for the plain summary, so it cannot go with --format or --effects.");
        var format = (TableFormat)Choice("--format", "csv", "markdown", "latex");
        if (Persistence.ModelSetFile.Holds(Required("MODEL")))
            return PrintEach(format);
        QuantileModel model = LoadModel(Required("MODEL"));
        if (Given("--format"))
            return PrintTables(model, format);
        if (!Given("--effects"))
            return ResultPrinter.Print(model, Given("--json"), Terminal, Given("--full"));
        Effects(model).Write(null, Terminal, threads: 1, Cancellation);
        return ResultPrinter.Conclude(model, Terminal);
    }

    private int PrintEach(TableFormat format) =>
        format == TableFormat.Csv && !Given("--json") && !Given("--effects") && !Given("--full")
            ? EachOutput.Write(Each.EachResults.Load(Required("MODEL")), null, null, Terminal, 1, Cancellation)
            : throw new AqmmException($"The summary of a fit with --each is one CSV table, so it takes no options.");

    private int PrintTables(QuantileModel model, TableFormat format)
    {
        List<Note> notes = [];
        Terminal.Output.Write(
            format == TableFormat.Csv ? Reporting.ResultCsv.Write(model.Fitted, notes) : model.ToTable(format));
        Terminal.Output.Flush();
        Terminal.Notes(notes);
        return ResultPrinter.Conclude(model, Terminal);
    }

    public static CsvOutput Effects(QuantileModel model)
    {
        IReadOnlyList<RandomEffect> terms = model.Fits[0].RandomEffects;
        if (terms.Count == 0)
            throw new AqmmException("The model has no random effects.");
        var rows = new List<(int Term, int Level, int Effect)>();
        for (int term = 0; term < terms.Count; term++)
        {
            for (int at = 0, size = terms[term].Terms.Count; at < terms[term].LevelCount * size; at++)
                rows.Add((term, at / size, at % size));
        }

        CsvOutput csv = new CsvOutput(rows.Count)
            .Add("group", row => terms[rows[row].Term].Group)
            .Add("level", row => terms[rows[row].Term].Levels[rows[row].Level])
            .Add("term", row => terms[rows[row].Term].Terms[rows[row].Effect]);
        foreach (QuantileFit fit in model.Fits)
            csv.Add(fit.ColumnName, row =>
                fit.RandomEffects[rows[row].Term].Effects[rows[row].Level][rows[row].Effect]);
        return csv;
    }
}
