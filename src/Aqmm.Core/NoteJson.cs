using System.Buffers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Aqmm;

/// <summary>
/// A note as <c>{"code": "few-rows", "parts": ["Lower ", {"option": "folds"}, " below ", {"value": "5"}]}</c>, in
/// results, in model files and between ranks.
/// </summary>
internal sealed class NoteJson : JsonConverter<Note>
{
    /// <summary>Writes the property <c>parts</c> of a note or an error.</summary>
    public static void WriteParts(Utf8JsonWriter json, Message message)
    {
        json.WriteStartArray("parts");
        foreach (MessagePart part in message.Parts)
        {
            if (part.Kind == PartKind.Words)
            {
                json.WriteStringValue(part.Text);
                continue;
            }

            json.WriteStartObject();
            json.WriteString(part.Kind == PartKind.Option ? "option" : "value", part.Text);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    public static void WriteProperties(Utf8JsonWriter json, Note note)
    {
        json.WriteString("code", note.Code);
        WriteParts(json, note.Message);
    }

    public static string Pack(Note note)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer))
            WriteObject(json, note);
        return Encoding.UTF8.GetString(buffer.WrittenSpan);
    }

    public static Note Unpack(string packed)
    {
        using var document = JsonDocument.Parse(packed);
        return NoteFrom(document.RootElement);
    }

    public override void Write(Utf8JsonWriter writer, Note value, JsonSerializerOptions options) =>
        WriteObject(writer, value);

    public override Note Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        if (reader.TokenType == JsonTokenType.String)
            return FromText(reader.GetString()!);
        try
        {
            return NoteFrom(JsonElement.ParseValue(ref reader));
        }
        catch (Exception e) when (e is InvalidOperationException or KeyNotFoundException)
        {
            throw new JsonException(e.Message, e);
        }
    }

    private static void WriteObject(Utf8JsonWriter json, Note note)
    {
        json.WriteStartObject();
        WriteProperties(json, note);
        json.WriteEndObject();
    }

    private static Note NoteFrom(JsonElement note) => new(
        Text(note.GetProperty("code")),
        new Message(note.GetProperty("parts").EnumerateArray().Select(part =>
            part.ValueKind == JsonValueKind.String ? new MessagePart(PartKind.Words, Text(part))
            : part.TryGetProperty("option", out JsonElement option) ? new(PartKind.Option, Text(option))
            : new(PartKind.Value, Text(part.GetProperty("value"))))));

    private static string Text(JsonElement text) => text.GetString() ?? throw new JsonException();

    // Formats 1 and 2 hold only the text, whose wording is fixed. A new bootstrap must know which notes it outdates.
    private static Note FromText(string text) => new(
        text.StartsWith("Bootstrap: ", StringComparison.Ordinal) ? Note.BootstrapPrefix + Note.Uncoded
        : text.StartsWith("No standard errors", StringComparison.Ordinal) ? Note.NoErrors
        : Note.Uncoded,
        $"{text}");
}
