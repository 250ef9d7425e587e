namespace Aqmm.Data.Cells;

/// <summary>Tidies the text of a cell.</summary>
internal static class CellText
{
    /// <summary>Drops white space at the ends, and the invisible characters that exports leave there.</summary>
    public static ReadOnlySpan<char> Trim(ReadOnlySpan<char> text)
    {
        int start = 0, end = text.Length;
        while (start < end && IsBlank(text[start]))
            start++;
        while (start < end && IsBlank(text[end - 1]))
            end--;
        return text[start..end];
    }

    /// <summary>The ASCII form of a full-width character or of a typographic minus.</summary>
    public static char Narrow(char c) => c switch
    {
        >= '\uFF01' and <= '\uFF5E' => (char)(c - 0xFEE0),
        '\u2212' or '\u2013' => '-',
        _ => c,
    };

    private static bool IsBlank(char c) =>
        c is <= ' ' or > '~' && (char.IsWhiteSpace(c) || c is '\0' or '\uFEFF' or '\u200B');
}
