using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>How a file is laid out: its separator, its header and its conventions for cells.</summary>
internal sealed record Layout(char Separator, string[] Names, int FirstDataLine, CellRules Rules)
{
    private const int MostEmptyLines = 10_000;

    /// <summary>Reads the top of the file, and leaves the stream at the line after the header.</summary>
    public static Layout Read(
        PeekStream stream, TextDecoder decoder, Origin origin, CsvOptions options, List<Note> notes)
    {
        int line = 1 + (options.SkipLines ?? 0);
        Lines.Skip(stream, line - 1);
        char? separator = options.Separator;
        if (SeparatorLine(stream.Peek(10)) is { } declared)
        {
            separator ??= declared;
            Lines.Skip(stream, 1);
            line++;
        }

        var sample = Sample.Take(stream, separator, line, decoder, origin);
        while (sample is { Rows.Count: 0, Unclosed: null } && line < MostEmptyLines && !stream.Peek(1).IsEmpty)
        {
            Lines.Skip(stream, Sample.FewestLines);
            line += Sample.FewestLines;
            sample = Sample.Take(stream, separator, line, decoder, origin);
        }
        if (sample.Rows.Count == 0)
        {
            throw sample.Unclosed ?? (
                !stream.Peek(1).IsEmpty
                    ? origin.Error($"there is no header by line {line}. Give --skip if it comes later.")
                : options.SkipLines > 0 ? origin.Error($"nothing is left after the lines that --skip drops.")
                : origin.Error("it is empty."));
        }

        int top = options.SkipLines is null ? FindHeader(sample) : 0;
        var header = sample.Rows[top];
        var body = sample.Rows.GetRange(top + 1, sample.Rows.Count - top - 1);
        if (options.SkipLines is null && header.Values == header.Filled)
            throw origin.Error(
                header.Line, $"it has values, not names. Add a header, or give --skip if this is the header.");
        if (top > 0)
            notes.Add("header-found", $"Took {origin.Line(header.Line)} as the header and skipped the text above it. "
                + $"If that is wrong, give --skip.");
        Lines.Skip(stream, header.NextLine - line);

        string[] cells = header.Cells;
        if (options.RowNames ?? RowNames.ArePresent(header, body, sample.Separator, origin, notes))
        {
            cells = ["", .. cells];
            if (options.RowNames is null)
                notes.Add("row-names", $"The header of {origin.Name} is one name short, so the first column was taken "
                    + $"as row names.");
        }
        var rules = FindRules(body, sample.Separator, options);
        if (rules.Mark == ',' && options.DecimalMark is null)
            notes.Add("decimal-comma", $"Read the numbers in {origin.Name} with a decimal comma.");
        return new Layout(sample.Separator, ColumnNames(cells, body), header.NextLine, rules);
    }

    public static bool CanSeparate(char c) =>
        c is '\t' or (>= ' ' and <= '~' and not '"') && !char.IsAsciiLetterOrDigit(c);

    /// <summary>The separator in a first line such as "sep=;", which Excel understands.</summary>
    private static char? SeparatorLine(ReadOnlySpan<byte> head) =>
        head.StartsWith("sep="u8) && head[4..] is [var c, Lines.Feed or Lines.Return, ..] && CanSeparate((char)c)
            ? (char)c
            : null;

    /// <summary>Passes over titles, comments and export details, which fill few of the table's columns.</summary>
    private static int FindHeader(Sample sample)
    {
        var rows = sample.Rows;
        // Above row names that are words, R's header would look like a remark.
        if (rows is [{ AllQuoted: true } top, { StartsQuoted: true, AllQuoted: false }, ..]
            && top.Cells.Length == sample.Width - 1 && sample.Agreeing == rows.Count - 1
            && (top.Filled > 1 || rows[1].Values > 0))
        {
            return 0;
        }
        int reach = 0;
        foreach (var row in rows)
            reach = row.Cells.Length == sample.Width ? Math.Max(reach, row.Filled) : reach;
        int best = 0;
        for (int i = 0; i < rows.Count; i++)
        {
            var row = rows[i];
            bool full = row.Cells.Length >= sample.Width
                && (2 * row.Filled > reach || (reach == 2 && row.Cells[0].Length == 0));
            if (row.Cells[0].StartsWith('#') && i + 1 < rows.Count && (!full || rows[i + 1].Values == 0))
                continue;
            // A full row with values is data: the header is then the fullest row above it, however short.
            if (full)
                return row.Values == 0 || (!SampleRow.IsValue(row.Cells[0]) && IsDetail(rows[best], row)) ? i : best;
            best = row.Filled >= rows[best].Filled ? i : best;
        }
        return 0;
    }

    /// <summary>
    /// Whether a short row is a remark rather than the header of the full row, which may have names such as 2024.
    /// </summary>
    private static bool IsDetail(SampleRow row, SampleRow full) =>
        row.Filled < 2 || row.Values > 0 || full.Line > row.NextLine;

    private static string[] ColumnNames(string[] cells, List<SampleRow> body)
    {
        int count = Array.FindLastIndex(cells, cell => cell.Length > 0) + 1;
        foreach (var row in body)
            count = Math.Max(count, Math.Min(row.Reach, cells.Length));
        // The first column keeps its empty name, as R and pandas write it, so that it can be written back unchanged.
        string[] names = cells[..count];
        for (int i = 1; i < count; i++)
            names[i] = names[i].Length > 0 ? names[i] : $"column {i + 1}";
        return names;
    }

    private static CellRules FindRules(List<SampleRow> body, char separator, CsvOptions options)
    {
        var votes = new MarkVotes();
        foreach (var row in body)
        {
            foreach (string cell in row.Cells)
                votes.Add(cell, out _);
        }
        // Between commas, a quoted "1,2" may be a list: it speaks for its own column only.
        return new CellRules(
            options, separator == ',' && votes.Verdict == ',' ? null : votes.Verdict, pointIsUsual: separator != ';');
    }
}
