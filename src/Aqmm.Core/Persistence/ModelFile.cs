using System.Buffers.Binary;
using System.Globalization;
using System.Numerics;
using System.Text;
using System.Text.Json;
using Aqmm.Data;
using Aqmm.Models;

namespace Aqmm.Persistence;

/// <summary>
/// A model on disk: the format's number, the state, and a checksum of the state. docs/model-file.md describes it.
/// </summary>
internal sealed record ModelFile(int Format, ModelState Model, string? Checksum = null)
{
    public const int CurrentFormat = 3;
    public const int MaxBytes = 1 << 30;

    private const int HeadBytes = 256;

    public static void Save(ModelState state, string path, CancellationToken cancellationToken) => WholeFile.Write(
        path,
        stream =>
        {
            RequireOpens(state, path);
            stream.Write(Text(state));
        },
        cancellationToken);

    public static byte[] Text(ModelState state) => Seal(
        $"\"format\":{CurrentFormat},\"model\"", JsonSerializer.SerializeToUtf8Bytes(
            state, ModelJson.Default.ModelState))
        is { Length: <= MaxBytes } text
        ? text
        : throw new AqmmException("The model is above a model file's limit of 1 GiB. Fit fewer quantiles at a time.");

    /// <summary>A line that holds one object, after some text that ends in its name, and then its checksum.</summary>
    public static byte[] Seal(string start, byte[] content) =>
    [
        .. Encoding.ASCII.GetBytes($"{{{start}:"), .. content,
        .. Encoding.ASCII.GetBytes($",\"checksum\":\"{ChecksumOf(content)}\"}}\n"),
    ];

    public static bool IsSealed(ReadOnlySpan<byte> line, string? checksum) => checksum == ChecksumOf(ModelText(line));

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
            ModelFile file = JsonSerializer.Deserialize(text, ModelJson.Default.ModelFile)!;
            FittedModel model = ModelCheck.Accept(file.State());
            return (file.Format == 1 && file.Checksum is null) || IsSealed(text, file.Checksum)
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
        for (bool quoted = false, escaped = false, opens = false; !text.IsEmpty; text = text[1..])
        {
            // Most of a model is packed numbers, which go eight bytes at a time.
            int plain = opens ? text.IndexOfAny("\"\\"u8) : 0;
            for (; plain >= 8; plain -= 8, text = text[8..])
                crc = BitOperations.Crc32C(crc, BinaryPrimitives.ReadUInt64LittleEndian(text));
            byte next = text[0];
            if (quoted || next > ' ')
                crc = BitOperations.Crc32C(crc, next);
            opens = !quoted && next == '"' && !escaped;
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

    public static FittedModel RequireOpens(ModelState state, string path)
    {
        try
        {
            return ModelCheck.Accept(state);
        }
        catch (InvalidDataException e)
        {
            throw new AqmmException($"Cannot write {path}, since it would not open again: {e.Message}.", e);
        }
    }

    public static void RequireKnownFormat(ReadOnlySpan<byte> head, Origin origin)
    {
        int format = FormatOf(head);
        if (format < 1)
            throw origin.Error("it is not an Aqmm model file. Make one with aqmm fit --out.");
        if (format > CurrentFormat)
            throw origin.Error($"a newer Aqmm wrote it in format {format}, and this one reads up to format "
                + $"{CurrentFormat}. Update Aqmm.");
    }

    private static AqmmException Damaged(Origin origin, string cause, Exception inner) =>
        origin.Error($"the model file is damaged ({cause}). Restore it, or fit the model again.", inner);

    // The head is judged first, so that a large file of another kind is never read.
    private static ReadOnlySpan<byte> ReadAll(Stream stream, Origin origin)
    {
        byte[] bytes = new byte[HeadBytes];
        int length = stream.ReadAtLeast(bytes, HeadBytes, throwOnEndOfStream: false);
        int start = bytes is [0xEF, 0xBB, 0xBF, ..] ? 3 : 0;
        RequireKnownFormat(bytes.AsSpan(start..length), origin);
        if (ModelSetFile.IsSet(bytes))
        {
            throw origin.Error($"it holds the many models of a fit with --each, which predict and summary take. For "
                + $"anything else, fit that column alone.");
        }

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
}
