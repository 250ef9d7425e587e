using System.Globalization;
using System.Text;

namespace Aqmm.Formulas;

/// <summary>The text of a formula, which can point at a place in itself.</summary>
internal sealed class Source(string text, Scope scope)
{
    private const int Context = 60;

    public string Text => text;

    public Scope Scope => scope;

    public AqmmException Error(Node at, string message) => Error(at.Position, message);

    public AqmmException Error(int position, string message)
    {
        int start = Math.Max(0, position - Context), end = Math.Min(text.Length, position + Context);
        string before = (start > 0 ? "..." : "") + Printable(text[start..position]);
        string after = Printable(text[position..end]) + (end < text.Length ? "..." : "");
        string excerpt = $"  {before}{after}\n  {new string(' ', Width(before))}^";
        return new AqmmException($"In the formula, at character {position + 1}: {Printable(message)}\n{excerpt}")
        {
            Code = "formula",
        };
    }

    private static string Printable(string text)
    {
        var result = new StringBuilder();
        foreach (Rune rune in text.EnumerateRunes())
        {
            bool unseen = Rune.IsWhiteSpace(rune)
                || Rune.GetUnicodeCategory(rune) is UnicodeCategory.Control or UnicodeCategory.Format;
            result.Append(unseen ? " " : rune.ToString());
        }

        return result.ToString();
    }

    // In a terminal an accent takes no cell, and an East Asian character takes two.
    private static int Width(string text) => text.EnumerateRunes().Sum(rune =>
        Rune.GetUnicodeCategory(rune) == UnicodeCategory.NonSpacingMark ? 0
        : rune.Value is (>= 0x2E80 and <= 0xD7A3) or (>= 0xFF01 and <= 0xFF60) or >= 0x1F300 ? 2
        : 1);
}
