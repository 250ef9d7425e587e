using System.Globalization;
using System.Runtime.CompilerServices;
using csFastFloat;

namespace Aqmm.Data.Cells;

/// <summary>Reads and writes numbers, given the decimal mark.</summary>
internal static class NumberText
{
    /// <summary>
    /// In place of a count of decimals: the number's spelling is lost, and its shortest form stands for it.
    /// </summary>
    public const byte Shortest = byte.MaxValue;

    public const int LongestFormat = 40;

    private const int ExactDigits = 15;
    private const int LongestNumber = 400;

    /// <summary>
    /// Reads a number such as -12.50, which <see cref="Format"/> can spell again from its value and its decimals.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryFixed(ReadOnlySpan<char> text, char mark, out double value, out byte decimals)
    {
        value = decimals = 0;
        if (text.Length is 0 or > 19)
            return false;
        int first = text[0] == '-' ? 1 : 0, point = text.Length;
        ulong digits = 0;
        for (int i = first; i < text.Length; i++)
        {
            uint digit = (uint)(text[i] - '0');
            if (digit <= 9)
                digits = (10 * digits) + digit;
            else if (text[i] == mark && point == text.Length)
                point = i;
            else
                return false;
        }
        if (point == first || point == text.Length - 1 || (point > first + 1 && text[first] == '0')
            || digits >= 1_000_000_000_000_000)
            return false;
        decimals = (byte)(point == text.Length ? 0 : text.Length - point - 1);
        long scale = 1;
        for (int i = point + 1; i < text.Length; i++)
            scale *= 10;
        // Both operands are exact, so the quotient is correctly rounded.
        value = (long)digits / (double)scale * (1 - (2 * first));
        return true;
    }

    /// <summary>
    /// Reads a number as programs print a double: with a signed exponent, or a fraction of 16 or 17 digits. No
    /// identifier
    /// looks like that, so its spelling does not matter.
    /// </summary>
    public static bool TryPrinted(ReadOnlySpan<char> text, char mark, out double value)
    {
        value = 0;
        int exponent = text.IndexOfAny('e', 'E');
        bool printed = exponent >= 0
            ? exponent + 1 < text.Length && text[exponent + 1] is '+' or '-'
            : text.Length > ExactDigits && text.Contains(mark) && SignificantDigits(text) is 16 or 17
                && text[^1] != '0';
        return printed && TryUngrouped(text, mark, out value) && double.IsFinite(value);
    }

    /// <summary>Reads any trimmed number, with or without separators between the thousands.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, char mark, out double value) =>
        TryFixed(text, mark, out value, out _)
            || (text.Length is > 0 and <= LongestNumber && TryUnusual(text, mark, out value));

    /// <summary>Whether the text is a number with a currency or per cent sign, or with an accountant's minus.</summary>
    public static bool IsDecorated(ReadOnlySpan<char> text)
    {
        var bare = text.Trim("$€£¥%() \u00A0").TrimStart("-$€£¥").TrimEnd('-');
        return bare.Length < text.Length && (TryParse(bare, '.', out _) || TryParse(bare, ',', out _));
    }

    public static ReadOnlySpan<char> Format(double value, byte decimals, Span<char> buffer)
    {
        int length;
        if (decimals is 0 or Shortest && IsWhole(value) && (value != 0 || !double.IsNegative(value)))
            ((long)value).TryFormat(buffer, out length, default, CultureInfo.InvariantCulture);
        else if (decimals == Shortest)
            value.TryFormat(buffer, out length, default, CultureInfo.InvariantCulture);
        else
            value.TryFormat(buffer, out length, "F" + decimals, CultureInfo.InvariantCulture);
        return buffer[..length];
    }

    /// <summary>The number as a level: a whole number has no decimals, and zero has no sign.</summary>
    public static ReadOnlySpan<char> Label(double value, byte decimals, Span<char> buffer) =>
        Format(value + 0.0, IsWhole(value) ? (byte)0 : decimals, buffer);

    public static string Label(double value) =>
        IsWhole(value)
            ? ((long)value).ToString(CultureInfo.InvariantCulture)
            : value.ToString(CultureInfo.InvariantCulture);

    private static bool IsWhole(double value) => Math.Abs(value) < 1e18 && value == (long)value;

    private static int SignificantDigits(ReadOnlySpan<char> text)
    {
        int count = 0;
        foreach (char c in text)
            count += c is > '0' and <= '9' || (c == '0' && count > 0) ? 1 : 0;
        return count;
    }

    private static bool TryUnusual(ReadOnlySpan<char> text, char mark, out double value)
    {
        value = 0;
        Span<char> plain = stackalloc char[text.Length];
        for (int i = 0; i < text.Length; i++)
            plain[i] = CellText.Narrow(text[i]);
        int first = plain[0] is '-' or '+' ? 1 : 0;
        if (plain[first..] is "Inf" or "inf" or "INF" or "Infinity" or "infinity" or "∞")
        {
            value = plain[0] == '-' ? double.NegativeInfinity : double.PositiveInfinity;
            return true;
        }

        int read = first;
        while (read < plain.Length && char.IsAsciiDigit(plain[read]))
            read++;
        int written = read;
        if (read - first is >= 1 and <= 3 && plain[first] != '0' && read < plain.Length && plain[read] is var separator
            && separator != mark
            && separator is '.' or ',' or ' ' or '\'' or '\u00A0' or '\u202F' or '\u2009' or '\u2019')
        {
            for (; read + 3 < plain.Length && plain[read] == separator && AreDigits(plain.Slice(read + 1, 3));
                read += 4, written += 3)
                plain.Slice(read + 1, 3).CopyTo(plain[written..]);
            if (read < plain.Length && plain[read] != mark)
                return false;
            plain[read..].CopyTo(plain[written..]);
        }
        return TryUngrouped(plain[..^(read - written)], mark, out value);
    }

    private static bool AreDigits(ReadOnlySpan<char> text) =>
        char.IsAsciiDigit(text[0]) && char.IsAsciiDigit(text[1]) && char.IsAsciiDigit(text[2]);

    private static bool TryUngrouped(ReadOnlySpan<char> text, char mark, out double value)
    {
        value = 0;
        int first = text[0] is '-' or '+' ? 1 : 0;
        // The ends are checked here because the library also takes words such as "nan".
        return first < text.Length && (char.IsAsciiDigit(text[first]) || text[first] == mark)
            && (char.IsAsciiDigit(text[^1]) || (text[^1] == mark && text.Length > first + 1))
            && FastDoubleParser.TryParseDouble(text, out int consumed, out value, NumberStyles.Float, mark)
            && consumed == text.Length;
    }
}
