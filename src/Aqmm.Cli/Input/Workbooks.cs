using System.Runtime.CompilerServices;
using System.Text;
using System.Xml;
using Aqmm.Data;
using Aqmm.Data.Csv;
using ExcelDataReader;

namespace Aqmm.Cli.Input;

/// <summary>
/// Reads a sheet of an Excel workbook. Its cells go through the CSV reader, since people lay out both alike.
/// </summary>
internal static class Workbooks
{
    // Not inlined, so that ExcelDataReader is loaded only for a workbook.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static Table Read(
        Stream stream, Origin origin, CsvOptions options, string? sheet, CancellationToken cancellation)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using var text = new MemoryStream();
        List<string> sheets = [];
        List<int> firstLines = [];
        int chosen, merged;
        try
        {
            using var repacked = WorkbookPackage.Repack(stream, origin, cancellation);
            using var reader = ExcelReaderFactory.CreateReader(
                repacked ?? stream, new ExcelReaderConfiguration { LeaveOpen = true });
            int? firstTable = null;
            do
            {
                if (reader is { FieldCount: > 1, RowCount: > 1, VisibleState: null or "visible" })
                    firstTable ??= sheets.Count;
                sheets.Add(reader.Name);
                cancellation.ThrowIfCancellationRequested();
            }
            while (reader.NextResult());

            chosen = sheet is null ? firstTable ?? 0 : DataFiles.FindPart([.. sheets], sheet, "sheet", origin);
            reader.Reset();
            for (int i = 0; i < chosen; i++)
                reader.NextResult();
            merged = Export(reader, text, firstLines, options.DecimalMark ?? '.', cancellation);
        }
        catch (ExcelDataReader.Exceptions.InvalidPasswordException e)
        {
            throw origin.Error("the workbook has a password. Save it without one.", e);
        }
        catch (Exception e) when (e is not (AqmmException or OperationCanceledException))
        {
            // The library throws many kinds of exception for a damaged file.
            throw origin.Error($"it is a damaged or unsupported workbook ({Names.Printable(e.Message, 200)}). "
                + "If Excel opens it, save it again.", e);
        }

        text.Position = 0;
        var place = new Origin(
            $"sheet {Names.Quote(sheets[chosen])} in {origin.Name}",
            line => $"row {(firstLines.BinarySearch(line) is var found && found >= 0 ? found + 1 : ~found)}");
        var settings = options with
        {
            Separator = ',',
            Encoding = Encoding.UTF8,
            SkipLines = options.SkipLines is >= 0 and var skip && skip < firstLines.Count
                ? firstLines[skip] - 1
                : options.SkipLines,
        };
        var table = CsvReader.Read(text, place, settings, cancellation);
        if (merged > 0)
            table =
                table.WithNote("merged-cells", $"Repeated {Listing.Count(merged, "merged cell")} of {place.Name} in "
                    + $"each row covered.");
        return sheet is null && sheets.Count > 1
            ? table.WithNote("sheet-chosen", $"Read {place.Name}. Give --sheet for another of {Names.List(sheets)}.")
            : table;
    }

    /// <summary>
    /// Writes the sheet as CSV, and records the line on which each of its rows starts. A merged cell is repeated down
    /// its rows, but not across its columns, which would make a header of a title. Returns the number of those.
    /// </summary>
    private static int Export(
        IExcelDataReader reader, Stream text, List<int> firstLines, char mark, CancellationToken cancellation)
    {
        var tall =
            (reader.MergeCells ?? []).Where(range => range.ToRow > range.FromRow).ToLookup(range => range.FromRow);
        var above = new (string Cell, int RowsLeft)[reader.FieldCount];
        int merged = 0;
        using var writer = new StreamWriter(text, leaveOpen: true);
        for (int line = 1; reader.Read(); line++)
        {
            cancellation.ThrowIfCancellationRequested();
            for (int i = 0; i < above.Length; i++)
            {
                above[i] = above[i].RowsLeft > 0
                    ? (above[i].Cell, above[i].RowsLeft - 1)
                    : (Spell(reader, i, mark).Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n'), 0);
            }
            foreach (CellRange range in tall[firstLines.Count].Where(range => range.FromColumn < above.Length))
            {
                above[range.FromColumn].RowsLeft = range.ToRow - range.FromRow;
                merged++;
            }

            firstLines.Add(line);
            for (int i = 0; i < above.Length; i++)
            {
                string cell = above[i].Cell;
                line += cell.AsSpan().Count('\n');
                writer.Write(i > 0 ? "," : "");
                writer.Write(cell.AsSpan().ContainsAny(",\"\n")
                    ? $"\"{cell.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
                    : cell);
            }
            writer.Write('\n');
        }
        return merged;
    }

    private static bool IsClock(IExcelDataReader reader, int column) =>
        reader.GetNumberFormatString(column) is { } format
        && format.Contains(':', StringComparison.Ordinal) && !format.AsSpan().ContainsAny("dDyY");

    private static string Spell(IExcelDataReader reader, int column, char mark) => reader.GetValue(column) switch
    {
        // Excel keeps a time of day as a time on the day before its calendar starts.
        DateTime { Year: 1899 } time => ArrayTables.Spell(time.TimeOfDay),
        DateTime { Year: 1904, DayOfYear: 1 } time when IsClock(reader, column) => ArrayTables.Spell(time.TimeOfDay),
        // Strict Open XML writes a duration in ISO 8601, and a time on that same day before the calendar.
        string text when text is ['P', 'T', .., 'H' or 'M' or 'S'] && IsClock(reader, column) =>
            ArrayTables.Spell(XmlConvert.ToTimeSpan(text).TotalHours).Replace('.', mark),
        string { Length: > 11 } text when text[..11] is "1899-12-30T" or "1899-12-31T" => text[11..],
        TimeSpan duration => ArrayTables.Spell(duration.TotalHours).Replace('.', mark),
        double number => ArrayTables.Spell(number).Replace('.', mark),
        var value => ArrayTables.Spell(value),
    };
}
