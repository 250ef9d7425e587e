namespace Aqmm.Cli.Output;

/// <summary>Prints a model's results, for people or as JSON.</summary>
internal static class ResultPrinter
{
    private const int Gap = 3, MostFitsAcross = 5;

    /// <summary>Returns the exit status that the model calls for.</summary>
    public static int Print(QuantileModel model, bool json, Terminal terminal)
    {
        if (json)
            terminal.Output.WriteLine(model.ToJson());
        else
            Print(new Summary(model), terminal.Output);
        terminal.Output.Flush();
        return Conclude(model, terminal);
    }

    /// <summary>Writes the model's notes, and returns the exit status that it calls for.</summary>
    public static int Conclude(QuantileModel model, Terminal terminal)
    {
        terminal.Notes(model.Notes);
        if (model.Converged)
            return ExitCode.Done;
        terminal.Say($"Warning: the fit did not converge for {Listing.Of(model.Fits.Where(fit => !fit.Converged).Select(Summary.NameOf))}.");
        return ExitCode.NotConverged;
    }

    private static void Print(Summary summary, TextWriter output)
    {
        output.WriteLine(summary.Title);
        foreach (SummaryRow fact in summary.Facts())
            output.WriteLine($"  {fact.Label,-8} {Terminal.Plain(fact.Cells[0])}");
        Print(summary.Estimates(), summary.Headings, output);
        Print(summary.Inference(), summary.Headings, output);
        foreach (string warning in summary.Warnings())
        {
            output.WriteLine();
            output.WriteLine(Terminal.Plain(warning));
        }
    }

    private static void Print(SummarySection[] sections, string[] headings, TextWriter output)
    {
        if (sections.Length == 0)
            return;
        int labelWidth = 0;
        int[] widths = new int[headings.Length];
        foreach (SummaryRow row in sections.SelectMany(section => section.Rows).Append(new("", headings)))
        {
            labelWidth = Math.Max(labelWidth, row.Label.Length);
            for (int fit = 0; fit < widths.Length; fit++)
                widths[fit] = Math.Max(widths[fit], row.Cells[fit].Length + Gap);
        }

        int blocks = (headings.Length + MostFitsAcross - 1) / MostFitsAcross, across = (headings.Length + blocks - 1) / blocks;
        for (int first = 0; first < headings.Length; first += across)
        {
            output.WriteLine();
            WriteRow(new("", headings), first);
            foreach (SummarySection section in sections)
            {
                output.WriteLine(Terminal.Plain(section.Title));
                foreach (SummaryRow row in section.Rows)
                    WriteRow(row, first);
            }
        }

        void WriteRow(SummaryRow row, int first)
        {
            string line = "  " + Terminal.Plain(row.Label).PadRight(labelWidth);
            for (int fit = first; fit < Math.Min(first + across, headings.Length); fit++)
                line += row.Cells[fit].PadLeft(widths[fit]);
            output.WriteLine(line);
        }
    }
}
