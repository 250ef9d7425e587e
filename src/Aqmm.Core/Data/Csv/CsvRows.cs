using System.Runtime.ExceptionServices;
using Aqmm.Data.Cells;
using Aqmm.Kernels;

namespace Aqmm.Data.Csv;

/// <summary>What some lines of a file held besides their cells.</summary>
/// <param name="Rows">The rows with content.</param>
/// <param name="Totals">Those that begin with "Total".</param>
/// <param name="Empty">The rows without content.</param>
internal readonly record struct RowCensus(long Rows, long Totals, long Empty);

/// <summary>The parsed rows of a file, or of a stretch of one, before they are joined into columns.</summary>
internal sealed class CsvRows(
    Layout layout, Origin origin, ColumnParts[] parts, bool[] asText, List<ParsedBlock> blocks)
{
    public RowCensus Census => new(
        blocks.Sum(block => block.RowCount),
        blocks.Sum(block => block.TotalRows),
        blocks.Sum(block => block.EmptyRows));

    /// <summary>Reads to the end of a stream that is at the start of a row.</summary>
    public static CsvRows Parse(
        Stream text, Layout layout, TextDecoder decoder, Origin origin, CsvOptions options, Workers workers)
    {
        bool[] wanted = Names.Select(layout.Names, options, origin);
        bool[] asText = Names.SelectText(layout.Names, options);
        var parts = new List<ColumnParts>();
        for (int i = 0; i < wanted.Length; i++)
        {
            if (wanted[i])
                parts.Add(new ColumnParts(i, asText[i], layout.Rules, options.Many?.Invoke(layout.Names[i]) == true));
        }

        var cutter = new BlockCutter(text, layout.Separator, layout.FirstDataLine, origin, parts.Count);
        var blocks = ParseBlocks(cutter, () => new BlockParser(layout, [.. parts], decoder, origin), workers);
        return new CsvRows(layout, origin, [.. parts], asText, blocks);
    }

    /// <param name="before">The file's lines before these, or null if it has rows after these.</param>
    /// <param name="notes">Gets what is left out of the whole file.</param>
    /// <param name="workers">Threads.</param>
    public Table ToTable(RowCensus? before, List<Note> notes, Workers workers)
    {
        var lines = new LineMap(blocks, origin);
        if (before is { } earlier)
            DropTotals(earlier, lines, notes);
        int rowCount = (int)Census.Rows;
        var columns = new Column?[layout.Names.Length];
        workers.For(parts.Length, slot =>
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

    /// <summary>Leaves out a last row of totals, and notes what is left out.</summary>
    private void DropTotals(RowCensus before, LineMap lines, List<Note> notes)
    {
        if (blocks.FindLast(block => block.RowCount > 0) is not { } last)
            return;
        long empty = before.Empty + last.InnerEmptyRows
            + blocks.TakeWhile(block => block != last).Sum(block => block.EmptyRows);
        if (empty > 0)
            notes.Add("skipped-empty-rows", $"Skipped {empty} empty {(empty == 1 ? "row" : "rows")} in {origin.Name}.");
        // Where the word comes more than once, it is a level.
        RowCensus own = Census;
        if (before.Totals + own.Totals == 1 && before.Rows + own.Rows > 2 && last.LastTotalRow == last.RowCount - 1)
        {
            last.RowCount--;
            notes.Add("skipped-totals", $"Skipped {lines.Place((int)own.Rows - 1)}, which is a row of totals.");
        }
    }
}
