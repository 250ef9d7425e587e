using Aqmm.Reporting;

namespace Aqmm.Cli.Output;

/// <summary>Prints a model's results, for people or as JSON.</summary>
internal static class ResultPrinter
{
    private const int Gap = 3, MostFitsAcross = 5;

    public const string FullHelp = "Print every coefficient with its interval and test, and the details of the fit.";

    /// <summary>Returns the exit status that the model calls for.</summary>
    public static int Print(QuantileModel model, bool json, Terminal terminal, bool full = false)
    {
        if (json)
            terminal.Output.WriteLine(model.ToJson());
        else
            Print(new Summary(model.Fitted), full, terminal.Output);
        terminal.Output.Flush();
        return Conclude(model, terminal);
    }

    /// <summary>Writes the model's notes, and returns the exit status that it calls for.</summary>
    public static int Conclude(QuantileModel model, Terminal terminal)
    {
        terminal.Notes(model.State.Notes);
        if (model.Converged)
            return ExitCode.Done;
        string failed = Listing.Of(model.Fits.Where(fit => !fit.Converged).Select(fit => fit.Title));
        terminal.Warn($"the fit did not converge for {failed}.");
        return ExitCode.NotConverged;
    }

    private static void Print(Summary summary, bool full, TextWriter output)
    {
        output.WriteLine(summary.Title);
        foreach (SummaryRow fact in summary.Facts(full))
            output.WriteLine($"  {fact.Label,-8} {Terminal.Plain(fact.Cells[0])}");
        SummaryTable[] tables = full ? summary.Full() : summary.Brief();
        foreach (SummaryTable table in tables.SelectMany(table => table.Split(MostFitsAcross)))
            Print(table, output);
        foreach (string warning in summary.Warnings())
        {
            output.WriteLine();
            output.WriteLine(Terminal.Plain(warning));
        }
    }

    private static void Print(SummaryTable table, TextWriter output)
    {
        SummaryRow[] rows = [new("", table.Headings), .. table.Sections.SelectMany(section => section.Rows)];
        int labelWidth = rows.Max(row => row.Label.Length);
        int[] widths = [.. table.Headings.Select((_, column) => rows.Max(row => row.Cells[column].Length) + Gap)];
        void WriteRow(SummaryRow row) => output.WriteLine("  " + Terminal.Plain(row.Label).PadRight(labelWidth)
            + string.Concat(row.Cells.Zip(widths, (cell, width) => cell.PadLeft(width))));

        output.WriteLine();
        WriteRow(rows[0]);
        foreach (SummarySection section in table.Sections)
        {
            output.WriteLine(Terminal.Plain(section.Title));
            Array.ForEach(section.Rows, WriteRow);
        }
    }
}
