using System.Runtime.ExceptionServices;
using Aqmm.Data.Cells;
using nietras.SeparatedValues;

namespace Aqmm.Data.Csv;

/// <summary>What one block held.</summary>
internal sealed class ParsedBlock
{
    public int RowCount { get; set; }

    public ExceptionDispatchInfo? Failure { get; set; }

    public Segment[] Segments { get; set; } = [];

    /// <summary>
    /// The rows that do not start on the line after the start of the row before, as the block's first does not.
    /// </summary>
    public List<int> JumpRows { get; } = [];

    /// <summary>The lines of those rows.</summary>
    public List<int> JumpLines { get; } = [];

    /// <summary>The number of rows without any content that come before the block's last real row.</summary>
    public int InnerEmptyRows { get; set; }

    public int EmptyRows { get; set; }

    /// <summary>The number of rows that begin with "Total".</summary>
    public int TotalRows { get; set; }

    public int LastTotalRow { get; set; } = -1;
}

/// <summary>Parses blocks on one thread.</summary>
internal sealed class BlockParser(Layout layout, ColumnParts[] columns, TextDecoder decoder, Origin origin)
{
    private readonly ColumnBuilder[] builders =
        Array.ConvertAll(columns, column => new ColumnBuilder(column, layout.Rules));
    private readonly int width = layout.Names.Length;

    public void Parse(Block block, ParsedBlock parsed)
    {
        foreach (var builder in builders)
            builder.Begin(1 + Math.Min(block.LineCount, block.Scan.End / width));
        using (var reader = block.Open(layout.Separator, decoder.EncodingOf(block.Span, block.FirstLine)))
            ReadRows(reader, block, parsed);
        parsed.Segments = Array.ConvertAll(builders, builder => builder.End());
    }

    private void ReadRows(SepReader reader, Block block, ParsedBlock parsed)
    {
        int count = 0, expectedLine = -1, nextLine = block.FirstLine;
        bool masked = block.Scan.Masked;
        while (reader.MoveNext())
        {
            var row = reader.Current;
            int line = nextLine;
            nextLine = block.LineAfter(row);
            // Most rows show by their first cell that they are neither empty nor a total.
            bool doubtful = row.ColCount != width || row[0].Span is [] or [<= ' ' or > '~' or 'T' or 't' or 'G', ..];
            if (doubtful && !Admit(row, block, parsed, count, line))
                continue;
            if (line != expectedLine)
            {
                parsed.JumpRows.Add(count);
                parsed.JumpLines.Add(line);
                parsed.InnerEmptyRows = parsed.EmptyRows;
            }
            expectedLine = line + 1;
            foreach (var builder in builders)
            {
                var cell = row[builder.Index].Span;
                builder.Add(count, masked ? block.Unmask(cell) : cell);
            }
            count++;
        }
        parsed.RowCount = count;
    }

    /// <summary>Whether a row is data. Throws if it has too few cells, or content beyond the last column.</summary>
    private bool Admit(SepReader.Row row, Block block, ParsedBlock parsed, int index, int line)
    {
        // With one column, "" is how programs write a missing value.
        if (width == 1 && row.ColCount == 1 && row.Span is ['"', ..])
            return true;
        int reach = row.ColCount;
        while (reach > 0 && CellText.Trim(row[reach - 1].Span).IsEmpty)
            reach--;
        if (reach == 0)
        {
            parsed.EmptyRows++;
            return false;
        }
        if (row.ColCount < width || reach > width)
            throw Ragged(row, block, reach, line);
        var first = CellText.Trim(row[0].Span).TrimEnd(':');
        if (first is "Total" or "TOTAL" or "total" or "Totals" or "Grand Total" or "Grand total")
            (parsed.TotalRows, parsed.LastTotalRow) = (parsed.TotalRows + 1, index);
        return true;
    }

    private AqmmException Ragged(SepReader.Row row, Block block, int reach, int line)
    {
        int count = row.ColCount < width ? row.ColCount : reach;
        string separator = layout.Separator switch { '\t' => "tab", ' ' => "space", var other => $"'{other}'" };
        string mend = count < width
            ? "Complete or remove the line"
            : "Put quotes round any cell that contains the separator";
        return origin.Error(
            line,
            $"it has {count} {(count == 1 ? "cell" : "cells")}, starting with "
            + $"{Names.Quote(block.Unmask(row[0].Span))}, "
            + $"but the header has {width}. {mend}, or give --separator (now {separator})"
            + $"{Message.If(count == width + 1, $", --row-names yes")} or --skip.");
    }
}
