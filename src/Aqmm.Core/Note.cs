using System.Text.Json.Serialization;

namespace Aqmm;

/// <summary>
/// Something that was dropped, assumed or found doubtful. Programs go by its code, such as <c>dropped-rows</c>, which
/// stays when the wording changes.
/// </summary>
[JsonConverter(typeof(NoteJson))]
internal sealed record Note(string Code, Message Message)
{
    /// <summary>The code of a note that was saved as text alone, as in model formats 1 and 2.</summary>
    public const string Uncoded = "text";

    /// <summary>The codes that the library itself acts on.</summary>
    public const string Crossed = "quantiles-crossed", NoErrors = "no-errors", BootstrapPrefix = "bootstrap-";

    public string Text => Message.ToString();

    public bool Equals(Note? other) => Code == other?.Code && Text == other.Text;

    public override int GetHashCode() => HashCode.Combine(Code, Text);

    public override string ToString() => Text;
}

internal static class NoteLists
{
    public static void Add(this List<Note> notes, string code, Message message) => notes.Add(new(code, message));

    public static IReadOnlyList<string> Texts(this IReadOnlyList<Note> notes) => [.. notes.Select(note => note.Text)];
}
