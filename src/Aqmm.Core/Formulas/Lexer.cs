using System.Globalization;
using System.Text;

namespace Aqmm.Formulas;

/// <summary>
/// A name, number or string as <paramref name="Atom"/>, or else a symbol. The symbol at the end is empty.
/// </summary>
internal sealed record Token(int Position, string? Symbol, Node? Atom);

internal static class Lexer
{
    private static readonly string[] Symbols =
    [
        "%in%", "%/%", "%%", "||", "&&", "**", "==", "!=", "<=", ">=",
        "~", "|", "&", "!", "<", ">", "+", "-", "*", "/", ":", "^", "(", ")", ",", "=",
    ];

    public static List<Token> Read(Source source)
    {
        var tokens = new List<Token>();
        string text = source.Text;
        for (int at = 0; at < text.Length;)
        {
            int start = at;
            if (char.IsWhiteSpace(text[at]))
                at++;
            else if (ReadAtom(source, ref at) is { } atom)
                tokens.Add(new Token(start, null, atom));
            else
                tokens.Add(new Token(start, ReadSymbol(source, ref at), null));
        }

        tokens.Add(new Token(text.Length, "", null));
        return tokens;
    }

    /// <summary>Whether a name needs no backticks.</summary>
    public static bool IsPlainName(string name) =>
        !StartsNumber(name, 0) && name[0] != '_' && EndOfName(name, 0) == name.Length;

    private static Node? ReadAtom(Source source, ref int at)
    {
        string text = source.Text;
        int start = at;
        if (StartsNumber(text, at))
            return ReadNumber(source, ref at);
        if (text[at] is '`' or '"' or '\'' or '{')
        {
            int close = text.IndexOf(text[at] == '{' ? '}' : text[at], at + 1);
            if (close < 0)
                throw source.Error(start, $"this {text[start]} is never closed.");
            if (close == start + 1)
                throw source.Error(start, "there is nothing between the quotes.");
            at = close + 1;
            string quoted = text[(start + 1)..close];
            return text[start] is '"' or '\''
                ? new StringNode(start, quoted)
                : new NameNode(start, quoted) { IsVerbatim = text[start] == '{' };
        }

        at = EndOfName(text, at);
        return at > start ? new NameNode(start, text[start..at]) : null;
    }

    private static NumberNode ReadNumber(Source source, ref int at)
    {
        string text = source.Text;
        int start = at;
        at = EndOfName(text, at);
        if (text[at - 1] is 'e' or 'E' && at < text.Length && text[at] is '+' or '-')
            at = EndOfName(text, at + 1);
        string word = text[start..at];
        const NumberStyles Style = NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
        string digits = word[^1] == 'L' ? word[..^1] : word;
        if (!double.TryParse(digits, Style, CultureInfo.InvariantCulture, out double value))
        {
            throw source.Error(
                start, $"'{word}' is not a number. Put a name that starts with a digit in backticks: `{word}`.");
        }

        return double.IsFinite(value)
            ? new NumberNode(start, value)
            : throw source.Error(start, "this number is too large.");
    }

    private static string ReadSymbol(Source source, ref int at)
    {
        string text = source.Text;
        if (text.AsSpan(at).StartsWith("<-"))
            throw source.Error(at, "R reads <- as an assignment. For a comparison, write x < -1.");
        if (text[at] is '$' or '[')
            throw source.Error(at, $"write a column's name alone, or in backticks if '{text[at]}' is part of it.");
        foreach (string symbol in Symbols)
        {
            if (text.AsSpan(at).StartsWith(symbol))
            {
                at += symbol.Length;
                return symbol == "**" ? "^" : symbol;
            }
        }

        Rune.DecodeFromUtf16(text.AsSpan(at), out Rune rune, out _);
        throw source.Error(
            at, $"'{rune}' (U+{rune.Value:X4}) has no meaning here. Put a name that holds it in backticks.");
    }

    private static bool StartsNumber(string text, int at) =>
        char.IsAsciiDigit(text[at]) || (text[at] == '.' && at + 1 < text.Length && char.IsAsciiDigit(text[at + 1]));

    private static int EndOfName(string text, int at)
    {
        while (at < text.Length && Rune.TryGetRuneAt(text, at, out Rune rune) && IsNamePart(rune))
            at += rune.Utf16SequenceLength;
        return at;
    }

    private static bool IsNamePart(Rune rune) =>
        Rune.IsLetterOrDigit(rune) || rune.Value is '.' or '_'
        || Rune.GetUnicodeCategory(rune) is UnicodeCategory.NonSpacingMark or UnicodeCategory.SpacingCombiningMark;
}
