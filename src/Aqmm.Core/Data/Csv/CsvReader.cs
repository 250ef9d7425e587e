using System.Text;
using Aqmm.Kernels;

namespace Aqmm.Data.Csv;

/// <summary>
/// Reads separated values. Threads take turns to cut a block from the stream, and parse their blocks at the same time,
/// so files, pipes and gzip all go the same way and none is ever held whole.
/// </summary>
internal static class CsvReader
{
    public const int MostThreads = 8;

    public static Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        Check(options);
        try
        {
            using var raw = new PeekStream(stream, cancellation);
            bool packed = raw.Peek(2) is [0x1F, 0x8B];
            using var unpacked = packed ? new GunzipStream(raw) : null;
            long blocks = stream.CanSeek && !packed ? 1 + (stream.Length / BlockCutter.BlockSize) : MostThreads;
            int threads = Math.Min(options.Threads > 0 ? options.Threads : Environment.ProcessorCount, MostThreads);
            PeekStream bytes = unpacked is null ? raw : new PeekStream(unpacked);
            return Read(bytes, origin, options, (int)Math.Min(threads, blocks), cancellation);
        }
        catch (InvalidDataException e)
        {
            throw origin.Error("its gzip data is damaged or cut short.", e);
        }
        catch (DecoderFallbackException e)
        {
            throw origin.Error(
                $"it has bytes that its encoding does not allow. Check --encoding, or save the file as UTF-8.", e);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    public static void Check(CsvOptions options)
    {
        if (options.Separator is { } separator && !Layout.CanSeparate(separator))
            throw new AqmmException(
                $"--separator takes a tab, a space or ASCII punctuation, not {Names.Quote([separator])}.");
        if (options.DecimalMark is not (null or '.' or ','))
            throw new AqmmException($"--decimal must be a point or a comma.");
        if (options.SkipLines is < 0 or > 1_000_000_000)
            throw new AqmmException($"--skip must be between 0 and 1000000000.");
    }

    private static Table Read(
        PeekStream bytes, Origin origin, CsvOptions options, int threads, CancellationToken cancellation)
    {
        var notes = new List<Note>();
        var decoder = new TextDecoder(origin, options.Encoding);
        using var text = decoder.Open(bytes);
        var layout = Layout.Read(text, decoder, origin, options, notes);
        using var workers = new Workers(threads, cancellation);
        var rows = CsvRows.Parse(text, layout, decoder, origin, options, workers);
        decoder.Finish(notes);
        return rows.Census.Rows > 0 || options.MayBeEmpty
            ? rows.ToTable(default(RowCensus), notes, workers)
            : throw origin.Error("it has a header but no rows of data.");
    }
}
