using System.Globalization;
using System.Text;

namespace Aqmm.Reporting;

/// <summary>Keeps users' text text, wherever it goes.</summary>
internal static class Escapes
{
    /// <summary>On one line, with nothing that a terminal would act on or that would reorder what follows.</summary>
    public static string Plain(string text)
    {
        char[]? plain = null;
        for (int i = 0; i < text.Length; i++)
        {
            if (char.IsControl(text[i]) || text[i] is (>= '\u2028' and <= '\u202E') or (>= '\u2066' and <= '\u2069'))
                (plain ??= text.ToCharArray())[i] = char.IsWhiteSpace(text[i]) ? ' ' : '\uFFFD';
        }

        return plain is null ? text : new string(plain);
    }

    /// <summary>Whether a spreadsheet would run this cell.</summary>
    public static bool IsFormula(string text) =>
        text.AsSpan().TrimStart() is ['=' or '+' or '-' or '@' or '＝' or '＋' or '－' or '＠', _, ..] cell
        && !double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out _)
        && cell is not ("-Inf" or "+Inf" or "-inf");

    /// <summary>For CommonMark, and for what GitHub and Pandoc add to it.</summary>
    public static string Markdown(string text) => Replace(text, letter => letter switch
    {
        '<' => "&lt;",
        '>' => "&gt;",
        '&' => "&amp;",
        '\\' or '`' or '*' or '_' or '[' or ']' or '{' or '}' or '|' or '~' or '^' or '$' or '#' or '@' =>
            $"\\{letter}",
        _ => null,
    });

    // In braces, a bracket or a star that starts a row is no argument of the line break before it.
    public static string Latex(string text) => Replace(text, letter => letter switch
    {
        '&' or '%' or '$' or '#' or '_' or '{' or '}' => $"\\{letter}",
        '[' or ']' or '*' => $"{{{letter}}}",
        '\\' => "\\textbackslash{}",
        '~' => "\\textasciitilde{}",
        '^' => "\\textasciicircum{}",
        '<' => "\\textless{}",
        '>' => "\\textgreater{}",
        '|' => "\\textbar{}",
        '`' => "\\textasciigrave{}",
        '≤' => "$\\leq$",
        '≥' => "$\\geq$",
        '\uFFFD' => "?",
        _ => null,
    }).Replace("--", "-{}-{}", StringComparison.Ordinal);

    private static string Replace(string text, Func<char, string?> replacement)
    {
        var escaped = new StringBuilder();
        foreach (char letter in Plain(text))
            escaped.Append(replacement(letter) ?? letter.ToString());
        return escaped.ToString();
    }
}
