namespace Aqmm.Data.Cells;

/// <summary>What holds for every cell of one source: the options, and what its first rows showed.</summary>
internal sealed class CellRules
{
    private readonly string[] markers;
    private readonly double[] missingNumbers;

    /// <summary>Makes the rules.</summary>
    /// <param name="options">The user's options.</param>
    /// <param name="seenMark">The decimal mark that the first rows settle.</param>
    /// <param name="pointIsUsual">Whether 1.234 has three decimals when nothing else says so.</param>
    public CellRules(CsvOptions options, char? seenMark, bool pointIsUsual)
    {
        Options = options;
        Mark = options.DecimalMark ?? seenMark;
        PointIsUsual = pointIsUsual;
        // No cell that is kept as a number has a line break, so that mark admits whole numbers only.
        PlainMark = Mark ?? (pointIsUsual ? '.' : '\n');
        markers = [.. options.MissingMarkers.Select(marker => marker.Trim())];
        missingNumbers = new double[markers.Length];
        for (int i = 0; i < markers.Length; i++)
            missingNumbers[i] = NumberText.TryParse(markers[i].Replace(',', '.'), '.', out double number)
                ? Floats.Meant(number)
                : double.NaN;
    }

    public CsvOptions Options { get; }

    public char? Mark { get; }

    public bool PointIsUsual { get; }

    /// <summary>The mark of the numbers that <see cref="TryPlain"/> accepts.</summary>
    public char PlainMark { get; }

    /// <summary>Whether the source tells strings from numbers and from nulls, as arrays and databases do.</summary>
    public bool Typed { get; init; }

    public bool IsMissing(ReadOnlySpan<char> trimmed)
    {
        if (trimmed.IsEmpty)
            return true;
        if (!Typed && IsUsualMarker(trimmed))
            return true;
        foreach (string marker in markers)
        {
            if (trimmed.SequenceEqual(marker))
                return true;
        }
        return markers.Length > 0 && NumberText.TryParse(trimmed, Mark ?? '.', out double number) && IsMissing(number);
    }

    public bool HasMissingNumbers => missingNumbers.Length > 0;

    public bool IsMissing(double number)
    {
        foreach (double marker in missingNumbers)
        {
            if (number == marker || ((float)marker == number && Floats.Meant(number) == marker))
                return true;
        }
        return false;
    }

    /// <summary>
    /// Reads a cell whose text need not be kept, because its value and decimals give all that can be asked of it.
    /// </summary>
    public bool TryPlain(ReadOnlySpan<char> cell, out double value, out byte decimals) =>
        (NumberText.TryFixed(cell, PlainMark, out value, out decimals) || TryRespelled(cell, out value, out decimals))
        && (missingNumbers.Length == 0 || !IsMissing(value));

    /// <summary>
    /// The level that a trimmed cell stands for. It never depends on the other cells, so that a file for prediction
    /// agrees with
    /// the file that was fitted. Leading zeros and the trailing zeros of a fraction stay: 007 and 1.10 may be
    /// identifiers.
    /// </summary>
    public ReadOnlySpan<char> Label(ReadOnlySpan<char> text, Span<char> buffer)
    {
        if (text[0] is '-' or (>= '0' and <= '9'))
        {
            char mark = Mark == ',' && text.Contains(',') ? ',' : '.';
            if (NumberText.TryFixed(text, mark, out double value, out byte decimals))
                return decimals == 0 && value != 0 ? text : NumberText.Label(value, decimals, buffer);
            if (NumberText.TryPrinted(text, mark, out value))
                return NumberText.Label(value, NumberText.Shortest, buffer);
            int point = text.IndexOf(mark);
            bool zeroFraction = point > 0 && text[^1] == '0' && text[point..].TrimEnd('0').Length == 1;
            if (zeroFraction && !text[1..point].ContainsAnyExceptInRange('0', '9'))
                return text[..point];
        }
        return text.Equals("TRUE", StringComparison.OrdinalIgnoreCase) ? "TRUE"
            : text.Equals("FALSE", StringComparison.OrdinalIgnoreCase) ? "FALSE"
            : text;
    }

    private static bool IsUsualMarker(ReadOnlySpan<char> text) =>
        text is "NA" or "." or "NaN" or "nan" or "N/A" or "n/a" or "#N/A"
            or "NULL" or "null" or "<NA>" or "NaT" or "\\N";

    private bool TryRespelled(ReadOnlySpan<char> cell, out double value, out byte decimals)
    {
        value = decimals = 0;
        if (Options.KeepText)
            return false;
        cell = CellText.Trim(cell);
        if (NumberText.TryFixed(cell, PlainMark, out value, out decimals))
            return true;
        decimals = NumberText.Shortest;
        return NumberText.TryPrinted(cell, PlainMark, out value);
    }
}
