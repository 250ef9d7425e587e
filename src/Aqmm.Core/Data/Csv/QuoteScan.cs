namespace Aqmm.Data.Csv;

/// <summary>
/// Finds where text can be cut between rows. Sep takes every quote to open or close a cell, so that two inch marks
/// would join the lines between them; such stray quotes are hidden from it behind <see cref="Mask"/>. An inner
/// quote that R's write.table has escaped with a backslash is rewritten as the usual doubled quote.
/// </summary>
internal sealed class QuoteScan
{
    public const byte Mask = 1, Quote = (byte)'"', Backslash = (byte)'\\';

    /// <summary>Scans, and masks in place, lines that begin at the start of a row.</summary>
    public QuoteScan(Span<byte> bytes, byte separator)
    {
        HasQuotes = bytes.Count(Quote) > 0;
        bool canMask = HasQuotes && bytes.Count(Mask) == 0;
        for (int at = 0; HasQuotes && bytes[at..].IndexOfAny(Quote, Lines.Feed, Lines.Return) is >= 0 and var next;)
        {
            int open = at + next;
            at = open + 1;
            if (bytes[open] != Quote)
            {
                End = at;
                continue;
            }
            if (Borders(bytes, open, -1, separator))
            {
                int close = Closing(bytes, open, separator);
                if (close >= 0 && Borders(bytes, close, 1, separator))
                {
                    at = close + 1;
                    continue;
                }
                if (close < 0 || bytes[open..close].ContainsAny(separator, Lines.Feed, Lines.Return))
                {
                    (Unclosed, Broken) = (open, close >= 0);
                    return;
                }
            }
            if (!canMask)
            {
                (Unclosed, Broken) = (open, true);
                return;
            }
            (bytes[open], Masked) = (Mask, true);
        }
        End = bytes.Length;
    }

    /// <summary>The length of the rows that are complete.</summary>
    public int End { get; }

    /// <summary>The place of a quote that opens a cell and is not closed, or -1.</summary>
    public int Unclosed { get; } = -1;

    /// <summary>Whether no further text could close that quote.</summary>
    public bool Broken { get; }

    public bool HasQuotes { get; }

    public bool Masked { get; }

    /// <summary>Whether spaces stand outside some cell's quotes.</summary>
    public bool Padded { get; private set; }

    public AqmmException UnclosedError(ReadOnlySpan<byte> bytes, int firstLine, Origin origin) => origin.Error(
        firstLine + Lines.Count(bytes[..Unclosed]),
        "a quote (\") opens a cell and is not closed at its end. Inside quotes, a quote is written twice or as \\\".");

    /// <summary>The place of the quote that closes a cell, or -1. Escapes are undone if the cell needs them.</summary>
    private int Closing(Span<byte> bytes, int open, byte separator)
    {
        int first = open + 1 + bytes[(open + 1)..].IndexOf(Quote);
        if (first == open)
            return -1;
        int doubled = ClosingOfDoubled(bytes, first - 1);
        if (bytes[first - 1] != Backslash)
            return doubled;
        int escaped = ClosingOfEscaped(bytes, first);
        bool doubledFits = doubled >= 0 && Borders(bytes, doubled, 1, separator);
        if (escaped < 0 || !Borders(bytes, escaped, 1, separator))
            return escaped < 0 && !doubledFits ? -1 : doubled;

        // Where both readings fit, the shorter leaves a stray quote, unless that quote opens the next cell.
        if (doubledFits)
        {
            int longer = Math.Max(doubled, escaped);
            bool opensNext = bytes[longer - 1] is Lines.Feed or Lines.Return || bytes[longer - 1] == separator;
            if ((opensNext ? Math.Min(doubled, escaped) : longer) == doubled)
                return doubled;
        }
        for (int at = first; at < escaped; at++)
        {
            if (bytes[at] == Quote)
                bytes[at - 1] = Quote;
        }
        return escaped;
    }

    private static int ClosingOfEscaped(ReadOnlySpan<byte> bytes, int quote)
    {
        while (bytes[quote - 1] == Backslash)
        {
            int next = bytes[(quote + 1)..].IndexOf(Quote);
            if (next < 0)
                return -1;
            quote += next + 1;
        }
        return quote;
    }

    private static int ClosingOfDoubled(ReadOnlySpan<byte> bytes, int open)
    {
        for (int at = open + 1; bytes[at..].IndexOf(Quote) is >= 0 and var next; at += 2)
        {
            at += next;
            if (at + 1 == bytes.Length || bytes[at + 1] != Quote)
                return at;
        }
        return -1;
    }

    /// <summary>Whether only spaces lie between a quote and the edge of its cell, in the given direction.</summary>
    private bool Borders(ReadOnlySpan<byte> bytes, int quote, int step, byte separator)
    {
        int at = quote + step;
        for (; (uint)at < (uint)bytes.Length && bytes[at] != separator && bytes[at] is not (Lines.Feed or Lines.Return);
            at += step)
        {
            if (bytes[at] != ' ')
                return false;
        }
        Padded |= at != quote + step;
        return true;
    }
}
