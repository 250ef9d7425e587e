using Aqmm.Each;

namespace Aqmm.Cli.Output;

/// <summary>The tables of a fit of many columns.</summary>
internal static class EachOutput
{
    /// <summary>Writes the results and the notes, and returns the exit status that they call for.</summary>
    /// <param name="table">The file for the results, or null for standard output.</param>
    /// <param name="notes">The file for every column's own notes, if they are wanted.</param>
    public static int Write(
        EachResults results, string? table, string? notes, Terminal terminal, int threads,
        CancellationToken cancellationToken)
    {
        Table(results).Write(table, terminal, threads, cancellationToken);
        if (notes is not null)
            Notes(results).Write(notes, terminal, threads, cancellationToken);
        terminal.Notes(results.Notes);
        if (results.Converged)
            return ExitCode.Done;
        int failed = results.Outcomes.Count(outcome => !outcome.IsFitted());
        int unsettled = results.Outcomes.Count(outcome => !outcome.Converged) - failed;
        string?[] causes =
            [failed > 0
                ? $"{failed} could not be fitted" : null, unsettled > 0 ? $"{unsettled} did not converge" : null];
        terminal.Warn(
            $"of {Listing.Count(results.Outcomes.Length, "column")}, {Listing.Of(causes.OfType<string>())}.");
        return ExitCode.NotConverged;
    }

    private static CsvOutput Table(EachResults results) => new CsvOutput(results.RowCount)
        .Add("column", row => results.Row(row).Column)
        .Add("tau", row => results.Row(row).Tau ?? double.NaN)
        .Add("term", row => results.Row(row).Term)
        .Add("estimate", row => results.Row(row).Estimate ?? double.NaN)
        .Add("stdError", row => results.Row(row).StdError ?? double.NaN)
        .Add("lower", row => results.Row(row).Lower ?? double.NaN)
        .Add("upper", row => results.Row(row).Upper ?? double.NaN)
        .Add("pValue", row => results.Row(row).PValue ?? double.NaN)
        .Add("pAdjusted", row => results.Row(row).PAdjusted ?? double.NaN);

    private static CsvOutput Notes(EachResults results)
    {
        (string Column, Note Note)[] notes =
            [.. results.Outcomes.SelectMany(outcome => outcome.Notes.Select(note => (outcome.Column, note)))];
        return new CsvOutput(notes.Length)
            .Add("column", row => notes[row].Column)
            .Add("code", row => notes[row].Note.Code)
            .Add("note", row => notes[row].Note.Text);
    }
}
