using System.Runtime.ExceptionServices;
using System.Text;
using Aqmm.Data.Cells;
using Aqmm.Kernels;

namespace Aqmm.Data.Csv;

/// <summary>
/// Reads separated values. Threads take turns to cut a block from the stream, and parse their blocks at the same time,
/// so files, pipes and gzip all go the same way and none is ever held whole.
/// </summary>
internal static class CsvReader
{
    private const int MostThreads = 8;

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
                "it has bytes that its encoding does not allow. Check --encoding, or save the file as UTF-8.", e);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    private static void Check(CsvOptions options)
    {
        if (options.Separator is { } separator && !Layout.CanSeparate(separator))
            throw new AqmmException(
                $"--separator takes a tab, a space or ASCII punctuation, not {Names.Quote([separator])}.");
        if (options.DecimalMark is not (null or '.' or ','))
            throw new AqmmException("--decimal must be a point or a comma.");
        if (options.SkipLines is < 0 or > 1_000_000_000)
            throw new AqmmException("--skip must be between 0 and 1000000000.");
    }

    private static Table Read(
        PeekStream bytes, Origin origin, CsvOptions options, int threads, CancellationToken cancellation)
    {
        var notes = new List<string>();
        var decoder = new TextDecoder(origin, options.Encoding);
        using var text = decoder.Open(bytes);
        var layout = Layout.Read(text, decoder, origin, options, notes);
        bool[] wanted = Names.Select(layout.Names, options.Only, origin);
        bool[] asText = Names.SelectText(layout.Names, options);
        var parts = new List<ColumnParts>();
        for (int i = 0; i < wanted.Length; i++)
        {
            if (wanted[i])
                parts.Add(new ColumnParts(i, asText[i], layout.Rules));
        }

        using var workers = new Workers(threads, cancellation);
        var cutter = new BlockCutter(text, layout.Separator, layout.FirstDataLine, origin);
        var blocks = ParseBlocks(cutter, () => new BlockParser(layout, [.. parts], decoder, origin), workers);
        decoder.Finish(notes);

        var lines = new LineMap(blocks, origin);
        int rowCount = CountRows(blocks, lines, origin, notes);
        if (rowCount == 0 && !options.MayBeEmpty)
            throw origin.Error("it has a header but no rows of data.");
        var columns = new Column?[wanted.Length];
        workers.For(parts.Count, slot =>
        {
            int i = parts[slot].Index;
            var store = parts[slot].Join(blocks, slot, rowCount);
            columns[i] = new CellColumn(layout.Names[i], store, layout.Rules, asText[i], lines.Place);
        });
        return new Table(layout.Names, columns, rowCount, lines.Place, notes);
    }

    /// <summary>If several blocks fail, the error of the earliest is thrown, just as with one thread.</summary>
    private static List<ParsedBlock> ParseBlocks(BlockCutter cutter, Func<BlockParser> makeParser, Workers workers)
    {
        var blocks = new List<ParsedBlock>();
        var gate = new Lock();
        bool failed = false;
        workers.For(workers.Threads, _ =>
        {
            BlockParser parser = makeParser();
            for (byte[] buffer = []; !Volatile.Read(ref failed);)
            {
                var parsed = new ParsedBlock();
                try
                {
                    Block? block;
                    lock (gate)
                    {
                        blocks.Add(parsed);
                        if ((block = cutter.Next(ref buffer)) is null)
                        {
                            blocks.RemoveAt(blocks.Count - 1);
                            return;
                        }
                    }
                    parser.Parse(block, parsed);
                }
                catch (Exception failure)
                {
                    parsed.Failure = ExceptionDispatchInfo.Capture(failure);
                    Volatile.Write(ref failed, true);
                }
            }
        });
        blocks.Find(block => block.Failure is not null)?.Failure!.Throw();
        return blocks;
    }

    /// <summary>Counts the rows of data, without a last row of totals, and notes what is left out.</summary>
    private static int CountRows(List<ParsedBlock> blocks, LineMap lines, Origin origin, List<string> notes)
    {
        if (blocks.FindLast(block => block.RowCount > 0) is not { } last)
            return 0;
        int rows = 0, totals = 0, empty = last.InnerEmptyRows;
        foreach (var block in blocks)
        {
            rows += block.RowCount;
            totals += block.TotalRows;
            if (block == last)
                break;
            empty += block.EmptyRows;
        }
        if (empty > 0)
            notes.Add($"Skipped {empty} empty {(empty == 1 ? "row" : "rows")} in {origin.Name}.");
        // Where the word comes more than once, it is a level.
        if (totals == 1 && rows > 2 && last.LastTotalRow == last.RowCount - 1)
        {
            last.RowCount--;
            notes.Add($"Skipped {lines.Place(--rows)}, which is a row of totals.");
        }
        return rows;
    }
}
