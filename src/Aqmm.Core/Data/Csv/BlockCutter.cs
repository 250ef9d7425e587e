namespace Aqmm.Data.Csv;

/// <summary>
/// Cuts a stream into blocks of whole rows, at places that depend on its content alone. One thread calls it at a time.
/// </summary>
internal sealed class BlockCutter(Stream stream, char separator, int firstLine, Origin origin, int columns = 1)
{
    public const int BlockSize = 1 << 19;

    // A column's part of a block costs about 200 bytes, which a few dozen rows should share.
    private const int BytesPerColumn = 400;

    private byte[] carried = [];
    private int line = firstLine;
    private bool ended;

    /// <summary>The next block, in the caller's buffer, which grows if a row needs it; null after the last.</summary>
    public Block? Next(ref byte[] buffer)
    {
        if (ended && carried.Length == 0)
            return null;
        byte[] start = carried;
        int filled = start.Length;
        for (int size = Math.Max(BlockSize, BytesPerColumn * columns); ; size *= 2)
        {
            if (size < filled)
                continue;
            if (buffer.Length < size)
                buffer = new byte[size];
            start.AsSpan(0, filled).CopyTo(buffer);
            filled += stream.ReadAtLeast(
                buffer.AsSpan(filled, size - filled), size - filled, throwOnEndOfStream: false);
            ended = filled < size;
            // Old DOS programs end a file with Ctrl-Z.
            var bytes = buffer.AsSpan(0, ended && filled > 0 && buffer[filled - 1] == 26 ? filled - 1 : filled);

            var scan = new QuoteScan(ended ? bytes : bytes[..Lines.Whole(bytes)], (byte)separator);
            if (scan.Masked)
                bytes[scan.End..].Replace(QuoteScan.Mask, QuoteScan.Quote);
            if (scan.End > 0)
                return Cut(buffer, bytes[scan.End..], scan);
            if (scan.Unclosed >= 0 && (scan.Broken || ended || size >= Lines.Longest))
                throw scan.UnclosedError(bytes, line, origin);
            if (ended)
            {
                carried = [];
                return null;
            }
            if (size >= Lines.Longest)
                throw Lines.TooLong(origin, line);
            start = buffer;
        }
    }

    private Block Cut(byte[] buffer, ReadOnlySpan<byte> rest, QuoteScan scan)
    {
        carried = rest.ToArray();
        var block = new Block(buffer, scan, line, Lines.Count(buffer.AsSpan(0, scan.End)));
        if ((long)line + block.LineCount >= Array.MaxLength)
            throw origin.Error("it has more than two thousand million lines.");
        line += block.LineCount;
        return block;
    }
}
