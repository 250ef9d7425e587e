using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>A row of a sample.</summary>
/// <param name="Cells">Its trimmed cells.</param>
/// <param name="Line">The number of its first line.</param>
/// <param name="NextLine">The number of the line after it.</param>
/// <param name="Text">The row as it was written.</param>
internal sealed record SampleRow(string[] Cells, int Line, int NextLine, string Text)
{
    public bool StartsQuoted => Text is ['"', ..];

    /// <summary>Whether no letter or digit stands outside quotes.</summary>
    public bool AllQuoted => !Text.Split('"').Where((_, i) => i % 2 == 0).Any(bare => bare.Any(char.IsLetterOrDigit));

    public bool HasSpaceAfterComma => Text.Contains(", ", StringComparison.Ordinal);

    public int Filled { get; } = Array.FindAll(Cells, cell => cell.Length > 0).Length;

    /// <summary>The number of cells up to the last that is not empty.</summary>
    public int Reach => Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    /// <summary>The number of cells that hold a number or a date, as those of a header seldom do.</summary>
    public int Values => Array.FindAll(Cells, IsValue).Length;

    public static bool IsValue(string cell) =>
        NumberText.TryParse(cell, '.', out _) || NumberText.TryParse(cell, ',', out _)
            || DateText.TryParse(cell, out _);
}

/// <summary>The first rows of a file that are not empty, as they come out with one separator.</summary>
internal sealed class Sample
{
    public const int FewestLines = 10;

    private const int MostLines = 100;

    private Sample(ReadOnlySpan<byte> head, char separator, int firstLine, TextDecoder decoder, Origin origin)
    {
        Separator = separator;
        byte[] bytes = head.ToArray();
        var block = new Block(bytes, new QuoteScan(bytes, (byte)separator), firstLine, 0);
        using var reader = block.Open(separator, decoder.EncodingOf(head, firstLine));
        for (int next = firstLine; reader.MoveNext();)
        {
            var row = reader.Current;
            int line = next;
            next = Math.Max(line + 1, block.LineAfter(row));
            if (row.ColCount > Names.MostColumns)
                throw origin.Error(line, $"it has more than the limit of {Names.MostColumns:N0} columns.");
            string text = row.Span.ToString();
            var cells = new string[row.ColCount];
            for (int i = 0; i < cells.Length; i++)
                cells[i] = block.Unmask(CellText.Trim(row[i].Span));
            var sampled = new SampleRow(cells, line, next, text);
            if (sampled.Filled > 0)
                Rows.Add(sampled);
        }
        QuotesFit = block.Scan is { HasQuotes: true, Masked: false, Broken: false };
        HasStrayQuotes = block.Scan.HasQuotes && !QuotesFit;
        if (block.Scan.Unclosed >= 0)
            Unclosed = block.Scan.UnclosedError(bytes, firstLine, origin);
        foreach (var row in Rows)
        {
            int count = Rows.FindAll(other => other.Cells.Length == row.Cells.Length).Count;
            if (count > Agreeing || (count == Agreeing && row.Cells.Length > Width))
                (Width, Agreeing) = (row.Cells.Length, count);
        }
    }

    public char Separator { get; }

    public List<SampleRow> Rows { get; } = [];

    /// <summary>The commonest number of cells in a row.</summary>
    public int Width { get; }

    /// <summary>The number of rows of that width.</summary>
    public int Agreeing { get; }

    /// <summary>Whether there are quotes, and all stand at the edges of cells, as under the true separator.</summary>
    public bool QuotesFit { get; }

    public bool HasStrayQuotes { get; }

    /// <summary>The error to give if the sample was cut short by a quote, before any header.</summary>
    public AqmmException? Unclosed { get; }

    /// <summary>
    /// Samples the stream with the given separator, or with the one that makes the most regular table.
    /// </summary>
    public static Sample Take(PeekStream stream, char? separator, int firstLine, TextDecoder decoder, Origin origin)
    {
        var head = Head(stream, firstLine, origin);
        if (separator is { } given)
            return new Sample(head, given, firstLine, decoder, origin);

        // Commas lose a tie, since they are also decimal marks.
        Sample? best = null;
        foreach (char candidate in "\t;|,")
        {
            if (head.Count((byte)candidate) > 0
                && new Sample(head, candidate, firstLine, decoder, origin) is { Width: > 1 } sample
                && (sample.HasTextRow() || sample.Width > 2) && (best is null || sample.Beats(best)))
            {
                best = sample;
            }
        }

        // Spaces are common inside cells, so they separate only where the best other candidate is at odds with the
        // quotes or makes no header.
        bool doubtful = best is null || best.HasStrayQuotes
            || (!best.QuotesFit && best.Rows[0].Cells.Length < best.Width);
        if (doubtful && head.Count((byte)' ') > 0
            && new Sample(head, ' ', firstLine, decoder, origin) is var spaces
            && spaces.IsTableOfSpaces(needsQuotes: best?.HasStrayQuotes == true))
        {
            return spaces;
        }
        if (best is not null)
            return best;
        var commas = new Sample(head, ',', firstLine, decoder, origin);
        foreach (char candidate in "\t;|")
        {
            if (head.Count((byte)candidate) > 0
                && new Sample(head, candidate, firstLine, decoder, origin) is var ragged
                && ragged.Rows is [{ Cells.Length: > 1 }, ..])
            {
                return ragged;
            }
        }
        // What is left is one column, in which a comma can only be a decimal mark, or a table that Layout will refuse.
        bool single = commas.Rows is [{ Cells.Length: 1 }, ..]
            && commas.Rows.TrueForAll(row => row is { Cells.Length: 1 } or { Cells.Length: 2, Values: 2 });
        return single && head.Count((byte)',') > 0 ? new Sample(head, ';', firstLine, decoder, origin) : commas;
    }

    private static ReadOnlySpan<byte> Head(PeekStream stream, int firstLine, Origin origin)
    {
        for (int size = 1 << 16; ; size *= 4)
        {
            var bytes = stream.Peek(size);
            var whole = bytes.Length < size ? bytes : bytes[..Lines.Whole(bytes)];
            int missing = MostLines, length = Lines.Take(whole, ref missing);
            if (whole.IsEmpty && bytes.Length >= Lines.Longest)
                throw Lines.TooLong(origin, firstLine);
            if (bytes.Length < size || size >= Lines.Longest || missing <= MostLines - FewestLines)
                return whole[..length];
        }
    }

    // Quotes that fit outweigh a count of rows, in which a header without row names is one against.
    private bool Beats(Sample other) =>
        QuotesFit != other.QuotesFit && 2 * (QuotesFit ? this : other).Agreeing > Rows.Count
            ? QuotesFit
            : Agreeing > other.Agreeing;

    private bool IsTableOfSpaces(bool needsQuotes)
    {
        if (Rows is not [var top, var first, ..] || Width < 2 || Agreeing < Rows.Count - 1
            || top.Cells.Length < Width - 1)
        {
            return false;
        }
        return QuotesFit && top.StartsQuoted
            ? top.Cells.Length > 1 || first.StartsQuoted
            : top.Cells.Length > 1 && !needsQuotes && (top.StartsQuoted || first.Values > 0);
    }

    private bool HasTextRow() => Rows.Exists(row => row.Cells.Length == Width && row.Values < row.Filled);
}
