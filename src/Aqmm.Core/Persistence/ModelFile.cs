using System.Globalization;
using System.Numerics;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using Aqmm.Data;
using Aqmm.Models;

namespace Aqmm.Persistence;

/// <summary>
/// A model on disk: the format's number, the state, and a checksum of the state. docs/model-file.md describes it.
/// </summary>
internal sealed partial record ModelFile(int Format, ModelState Model, string? Checksum = null)
{
    public const int CurrentFormat = 3;
    public const int MaxBytes = 1 << 30;

    private const int HeadBytes = 256;

    public static void Save(ModelState state, string path, CancellationToken cancellationToken) => WholeFile.Write(
        path,
        stream =>
        {
            RequireOpens(state, path);
            byte[] model = JsonSerializer.SerializeToUtf8Bytes(state, Json.Default.ModelState);
            stream.Write(Encoding.ASCII.GetBytes($"{{\"format\":{CurrentFormat},\"model\":"));
            stream.Write(model);
            stream.Write(Encoding.ASCII.GetBytes($",\"checksum\":\"{ChecksumOf(model)}\"}}\n"));
            if (stream.CanSeek && stream.Position > MaxBytes)
                throw new AqmmException($"Cannot write {path}: the model is above a model file's limit of 1 GiB. Fit "
                    + "fewer quantiles at a time.");
        },
        cancellationToken);

    public static FittedModel Load(string path)
    {
        using FileStream stream = Origin.OpenFile(path);
        return Read(stream, Origin.OfFile(path));
    }

    public static FittedModel Read(Stream stream, Origin origin)
    {
        try
        {
            ReadOnlySpan<byte> text = ReadAll(stream, origin);
            ModelFile file = JsonSerializer.Deserialize(text, Json.Default.ModelFile)!;
            FittedModel model = ModelCheck.Accept(file.State());
            return (file.Format == 1 && file.Checksum is null) || file.Checksum == ChecksumOf(ModelText(text))
                ? model
                : throw new InvalidDataException("it has changed since it was saved, as its checksum shows");
        }
        catch (JsonException e)
        {
            throw Damaged(origin, $"it is cut short or wrong at {Names.Printable(e.Path, 100)}", e);
        }
        catch (InvalidDataException e)
        {
            throw Damaged(origin, e.Message, e);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    /// <summary>The CRC-32C of some text but for its white space, which an editor or a transfer may change.</summary>
    public static string ChecksumOf(ReadOnlySpan<byte> text)
    {
        uint crc = uint.MaxValue;
        for (bool quoted = false, escaped = false; !text.IsEmpty; text = text[1..])
        {
            byte next = text[0];
            if (quoted || next > ' ')
                crc = BitOperations.Crc32C(crc, next);
            (quoted, escaped) = (quoted != (next == '"' && !escaped), next == '\\' && !escaped);
        }

        return (~crc).ToString("x8", CultureInfo.InvariantCulture);
    }

    private ModelState State() => Model with
    {
        EarlierFormat = Format < CurrentFormat ? Model.EarlierFormat ?? Format : Model.EarlierFormat,
        Format2Constants = null,
    };

    private static ReadOnlySpan<byte> ModelText(ReadOnlySpan<byte> text)
    {
        var json = new Utf8JsonReader(text);
        while (json.Read() && !(json is { TokenType: JsonTokenType.StartObject, CurrentDepth: 1 }))
        {
        }

        int start = (int)json.TokenStartIndex;
        json.Skip();
        return text[start..(int)json.BytesConsumed];
    }

    private static void RequireOpens(ModelState state, string path)
    {
        try
        {
            ModelCheck.Accept(state);
        }
        catch (InvalidDataException e)
        {
            throw new AqmmException($"Cannot write {path}, since it would not open again: {e.Message}.", e);
        }
    }

    private static AqmmException Damaged(Origin origin, string cause, Exception inner) =>
        origin.Error($"the model file is damaged ({cause}). Restore it, or fit the model again.", inner);

    // The head is judged first, so that a large file of another kind is never read.
    private static ReadOnlySpan<byte> ReadAll(Stream stream, Origin origin)
    {
        byte[] bytes = new byte[HeadBytes];
        int length = stream.ReadAtLeast(bytes, HeadBytes, throwOnEndOfStream: false);
        int start = bytes is [0xEF, 0xBB, 0xBF, ..] ? 3 : 0, format = FormatOf(bytes.AsSpan(start..length));
        if (format < 1)
            throw origin.Error("it is not an Aqmm model file. Make one with aqmm fit --out.");
        if (format > CurrentFormat)
            throw origin.Error($"a newer Aqmm wrote it in format {format}, and this one reads up to format "
                + $"{CurrentFormat}. Update Aqmm.");
        while (length == bytes.Length)
        {
            if ((stream.CanSeek ? stream.Length : length) > MaxBytes)
                throw origin.Error("it is above a model file's limit of 1 GiB.");
            Array.Resize(
                ref bytes, (int)Math.Min(MaxBytes + 1L, Math.Max(2L * length, stream.CanSeek ? stream.Length + 1 : 0)));
            length += stream.ReadAtLeast(bytes.AsSpan(length), bytes.Length - length, throwOnEndOfStream: false);
        }

        return bytes.AsSpan(start..length);
    }

    private static int FormatOf(ReadOnlySpan<byte> head)
    {
        var json = new Utf8JsonReader(head, isFinalBlock: false, default);
        try
        {
            return json.Read() && json.TokenType == JsonTokenType.StartObject
                && json.Read() && json.TokenType == JsonTokenType.PropertyName
                && json.ValueSpan.SequenceEqual("format"u8)
                && json.Read() && json.TokenType == JsonTokenType.Number
                && json.TryGetInt32(out int format) ? format : 0;
        }
        catch (JsonException)
        {
            return 0;
        }
    }

    [JsonSourceGenerationOptions(
        GenerationMode = JsonSourceGenerationMode.Metadata,
        PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
        UseStringEnumConverter = true,
        Converters = [typeof(PackedNumbers)],
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        AllowDuplicateProperties = false,
        UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow)]
    [JsonSerializable(typeof(ModelFile))]
    private sealed partial class Json : JsonSerializerContext;
}
