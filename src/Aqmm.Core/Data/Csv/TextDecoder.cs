using System.Buffers;
using System.Text;
using System.Text.Unicode;

namespace Aqmm.Data.Csv;

/// <summary>
/// Works out a file's encoding. Blocks reach the parser as UTF-8 or, where that fails, as Windows-1252.
/// </summary>
internal sealed class TextDecoder(Origin origin, Encoding? given)
{
    private static Message Advice =>
        $"Give --encoding, such as windows-1250, windows-1251 or shift_jis, or save the file as UTF-8.";

    private readonly Lock gate = new();
    private bool declared;
    private int firstUtf8Line = int.MaxValue, firstLegacyLine = int.MaxValue;

    /// <summary>Takes off any byte-order mark, and converts a wide or named encoding to UTF-8.</summary>
    public PeekStream Open(PeekStream bytes)
    {
        var head = bytes.Peek(1024);
        (int markLength, int codePage) = head switch
        {
            [0xEF, 0xBB, 0xBF, ..] => (3, 65001),
            [0xFF, 0xFE, 0, 0, ..] => (4, 12000),
            [0, 0, 0xFE, 0xFF, ..] => (4, 12001),
            [0xFF, 0xFE, ..] => (2, 1200),
            [0xFE, 0xFF, ..] => (2, 1201),
            _ when given is not null => (0, -1),
            [> 0, 0, > 0, 0, > 0, 0, ..] => (0, 1200),
            [0, > 0, 0, > 0, 0, > 0, ..] => (0, 1201),
            _ => (0, 0),
        };
        bytes.Skip(markLength);
        declared = codePage != 0;
        if (codePage is not (0 or 65001) && (codePage != -1 || given!.CodePage != 65001))
        {
            var strict = (Encoding)(codePage == -1 ? given! : Encoding.GetEncoding(codePage)).Clone();
            strict.DecoderFallback = DecoderFallback.ExceptionFallback;
            bytes = new PeekStream(Encoding.CreateTranscodingStream(bytes, strict, Encoding.UTF8, leaveOpen: true));
        }
        RefuseBinary(bytes.Peek(1024));
        return bytes;
    }

    /// <summary>The encoding of whole lines that start at the given one.</summary>
    public Encoding EncodingOf(ReadOnlySpan<byte> bytes, int firstLine)
    {
        if (Ascii.IsValid(bytes))
            return Encoding.UTF8;
        if (!Utf8.IsValid(bytes))
            return Legacy(bytes, firstLine);
        int line = firstLine + Lines.Count(bytes[..bytes.IndexOfAnyExceptInRange((byte)0, (byte)127)]);
        lock (gate)
            firstUtf8Line = Math.Min(firstUtf8Line, line);
        return Encoding.UTF8;
    }

    /// <summary>Call after the last block.</summary>
    public void Finish(List<Note> notes)
    {
        if (firstLegacyLine == int.MaxValue)
            return;
        if (firstUtf8Line != int.MaxValue)
            throw Mixed(firstLegacyLine);
        notes.Add("encoding-guessed", $"Read {origin.Name} as windows-1252, since it is not UTF-8. If accented letters "
            + $"look wrong, give --encoding.");
    }

    private Encoding Legacy(ReadOnlySpan<byte> bytes, int firstLine)
    {
        int firstInvalid = -1, run = 0;
        bool anyUtf8 = false, western = true;
        for (int at = 0; at < bytes.Length; at++)
        {
            // Western words do not have four accented letters in a row, and five bytes mean nothing in that code page.
            run = bytes[at] < 128 ? 0 : run + 1;
            if (run == 0)
                continue;
            western &= run < 4 && bytes[at] is not (0x81 or 0x8D or 0x8F or 0x90 or 0x9D);
            if (Rune.DecodeFromUtf8(bytes[at..], out _, out int length) == OperationStatus.Done)
                (anyUtf8, at) = (true, at + length - 1);
            else if (firstInvalid < 0)
                firstInvalid = at;
        }
        int line = firstLine + Lines.Count(bytes[..firstInvalid]);
        if (declared || !western)
            throw origin.Error(line, $"it is not UTF-8. {Advice}");
        if (anyUtf8)
            throw Mixed(line);
        lock (gate)
            firstLegacyLine = Math.Min(firstLegacyLine, line);
        return CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
    }

    private AqmmException Mixed(int line) =>
        origin.Error(line, $"it is not UTF-8, although other text in the file seems to be. {Advice}");

    private void RefuseBinary(ReadOnlySpan<byte> head)
    {
        string? format = head switch
        {
            [(byte)'P', (byte)'K', 3, 4, ..] => "a workbook or a zip archive",
            [0xD0, 0xCF, 0x11, 0xE0, ..] => "a workbook",
            [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 32, ..] => "a Parquet file",
            [(byte)'%', (byte)'P', (byte)'D', (byte)'F', (byte)'-', ..] => "a PDF document",
            _ => null,
        };
        int controls = 0;
        foreach (byte b in head)
            controls += b is < 9 or (> 13 and < 26) ? 1 : 0;
        if (format is not null || controls > 2 + (head.Length / 32))
            throw origin.Error($"it is {format ?? "a binary file"}, not text. Save or export the data as CSV.");
    }
}
