using System.Globalization;
using System.Runtime.CompilerServices;

namespace Aqmm;

internal enum PartKind
{
    /// <summary>Aqmm's own wording.</summary>
    Words,

    /// <summary>An argument, which may be a user's text and is never rewritten.</summary>
    Value,

    /// <summary>The name of an option without its dashes, which R and Python spell in their own way.</summary>
    Option,
}

internal sealed record MessagePart(PartKind Kind, string Text);

/// <summary>
/// What a note or an error says, with its arguments kept apart. It is written as an interpolated string. Each hole is
/// an argument, each <c>--name</c> outside the holes is an option, and a message in a hole keeps its own parts.
/// </summary>
[InterpolatedStringHandler]
internal sealed class Message
{
    private readonly List<MessagePart> _parts;

    public Message(int literalLength, int formattedCount) => _parts = new(literalLength > 0 ? 1 + formattedCount : 1);

    public Message(IEnumerable<MessagePart> parts) => _parts = [.. parts];

    public IReadOnlyList<MessagePart> Parts => _parts;

    /// <summary>For a string that is all Aqmm's own, so that it may be searched for options.</summary>
    public static Message Own(string words)
    {
        var message = new Message([]);
        message.AppendLiteral(words);
        return message;
    }

    /// <summary>For a hole that is empty unless something holds.</summary>
    public static Message? If(bool holds, Message message) => holds ? message : null;

    public void AppendLiteral(string words)
    {
        int done = 0;
        for (int at = 0; (at = words.IndexOf("--", at, StringComparison.Ordinal)) >= 0;)
        {
            int start = at + 2, end = start;
            while (end < words.Length && (char.IsAsciiLetterLower(words[end]) || (end > start && words[end] == '-')))
                end++;
            if (end > start && (at == 0 || words[at - 1] is ' ' or '('))
            {
                AddWords(words[done..at]);
                _parts.Add(new(PartKind.Option, words[start..end]));
                done = end;
            }

            at = end;
        }

        AddWords(words[done..]);
    }

    public void AppendFormatted<T>(T value, string? format = null)
    {
        if ((value as Message ?? (value as Note)?.Message) is { } inner)
            _parts.AddRange(inner._parts);
        else if (value is IFormattable number)
            _parts.Add(new(PartKind.Value, number.ToString(format, CultureInfo.InvariantCulture)));
        else if (value?.ToString() is { Length: > 0 } text)
            _parts.Add(new(PartKind.Value, text));
    }

    public void AppendFormatted(ReadOnlySpan<char> text) => _parts.Add(new(PartKind.Value, text.ToString()));

    /// <summary>The text, with each option's name spelt as a caller writes it.</summary>
    public string Spell(Func<string, string> option) =>
        string.Concat(_parts.ConvertAll(part => part.Kind == PartKind.Option ? option(part.Text) : part.Text));

    public override string ToString() => Spell(name => $"--{name}");

    // Where a long literal was cut into lines is no part of the message.
    private void AddWords(string words)
    {
        if (_parts is [.., { Kind: PartKind.Words } last])
            _parts[^1] = last with { Text = last.Text + words };
        else if (words.Length > 0)
            _parts.Add(new(PartKind.Words, words));
    }
}
