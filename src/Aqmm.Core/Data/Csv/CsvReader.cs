using System.Text;
using Aqmm.Data.Cells;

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
            return Read(unpacked is null ? raw : new PeekStream(unpacked), origin, options, (int)Math.Min(threads, blocks), cancellation);
        }
        catch (InvalidDataException e)
        {
            throw origin.Error("its gzip data is damaged or cut short.", e);
        }
        catch (DecoderFallbackException e)
        {
            throw origin.Error("it has bytes that its encoding does not allow. Check --encoding, or save the file as UTF-8.", e);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    private static void Check(CsvOptions options)
    {
        if (options.Separator is { } separator && !Layout.CanSeparate(separator))
            throw new AqmmException($"--separator takes a tab, a space or ASCII punctuation, not {Names.Quote([separator])}.");
        if (options.DecimalMark is not (null or '.' or ','))
            throw new AqmmException("--decimal must be a point or a comma.");
        if (options.SkipLines is < 0 or > 1_000_000_000)
            throw new AqmmException("--skip must be between 0 and 1000000000.");
    }

    private static Table Read(PeekStream bytes, Origin origin, CsvOptions options, int threads, CancellationToken cancellation)
    {
        var notes = new List<string>();
        var decoder = new TextDecoder(origin, options.Encoding);
        using var text = decoder.Open(bytes);
        var layout = Layout.Read(text, decoder, origin, options, notes);
        bool[] wanted = Names.Select(layout.Names, options.Only, origin), asText = Names.SelectText(layout.Names, options);
        var parts = new List<ColumnParts>();
        for (int i = 0; i < wanted.Length; i++)
        {
            if (wanted[i])
                parts.Add(new ColumnParts(i, asText[i], layout.Rules));
        }

        var blocks = new List<ParsedBlock>();
        var cutter = new BlockCutter(text, layout.Separator, layout.FirstDataLine, origin);
        new WorkQueue(cancellation).Run(threads, () =>
        {
            var parser = new BlockParser(layout, [.. parts], decoder, origin);
            byte[] buffer = [];
            return _ =>
            {
                if (cutter.Next(ref buffer) is not { } block)
                    return null;
                var parsed = new ParsedBlock();
                blocks.Add(parsed);
                return () => parser.Parse(block, parsed);
            };
        });
        decoder.Finish(notes);

        var lines = new LineMap(blocks, origin);
        int rowCount = CountRows(blocks, lines, origin, notes);
        var columns = new Column?[wanted.Length];
        new WorkQueue(cancellation).Run(Math.Min(threads, blocks.Count), () => slot => slot >= parts.Count ? null : () =>
        {
            int i = parts[slot].Index;
            columns[i] = new CellColumn(layout.Names[i], parts[slot].Join(blocks, slot, rowCount), layout.Rules, asText[i], lines.Place);
        });
        return new Table(layout.Names, columns, rowCount, lines.Place, notes);
    }

    /// <summary>Counts the rows of data, without a last row of totals, and notes what is left out.</summary>
    private static int CountRows(List<ParsedBlock> blocks, LineMap lines, Origin origin, List<string> notes)
    {
        var last = blocks.FindLast(block => block.RowCount > 0) ?? throw origin.Error("it has a header but no rows of data.");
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
