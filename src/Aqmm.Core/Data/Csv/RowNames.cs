using System.Globalization;
using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>
/// Decides why the rows have one cell more than the header. R's write.table and pandas' index_label=False give row
/// names no cell in the header, but other programs end each row with a separator.
/// </summary>
internal static class RowNames
{
    public static bool ArePresent(
        SampleRow header, List<SampleRow> body, char separator, Origin origin, List<Note> notes)
    {
        // Most rows decide, so that one ragged row is reported as itself and cannot shift every column.
        var rows = body.FindAll(row => row.Cells.Length == header.Cells.Length + 1);
        if (2 * rows.Count <= body.Count)
            return false;
        var seen = new HashSet<string>();
        bool distinct = rows.TrueForAll(row => seen.Add(row.Cells[0]));
        if (rows.Exists(row => row.Cells[^1].Length > 0))
            return distinct && (separator != ',' || rows[0].StartsQuoted || !MayBeSplit(rows));

        if (!distinct || !rows.TrueForAll(row => CouldName(row.Cells[0])))
        {
            notes.Add("trailing-separator", $"The rows of {origin.Name} end with a separator that the header lacks, "
                + $"which was ignored. If they start with row names, give --row-names yes.");
            return false;
        }
        if (CountFromZero(rows) || (header.StartsQuoted && rows.TrueForAll(QuotesOnlyItsFirstNumber)))
            return true;
        throw origin.Error(
            rows[0].Line,
            $"it has one cell more than the header, and its last is empty. Give --row-names yes if the first cell is "
            + $"a row name, as R's write.table writes, or --row-names no if each row ends with a spare separator.");
    }

    /// <summary>Whether a comma in a number or in unquoted text, as in 80,5 or "Bath, UK", may make the cell.</summary>
    private static bool MayBeSplit(List<SampleRow> rows)
    {
        if (CountFromZero(rows))
            return false;
        if (rows.TrueForAll(row => row.HasSpaceAfterComma))
            return true;
        bool anyPoint = rows.Exists(row => Array.Exists(
            row.Cells, cell => cell.Contains('.') && NumberText.TryParse(cell, '.', out _)));
        return rows.TrueForAll(row => row.Cells.Zip(row.Cells[1..]).Any(pair =>
            IsWhole(pair.First) && (anyPoint ? IsThousands(pair.Second) : IsWhole(pair.Second))));
    }

    private static bool IsThousands(string cell) => cell.Split('.')[0] is { Length: 3 } digits && IsWhole(digits);

    private static bool IsWhole(string cell) =>
        long.TryParse(cell, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out _);

    private static bool CouldName(string cell) =>
        IsWhole(cell) || !NumberText.TryParse(cell.Replace(',', '.'), '.', out _);

    /// <summary>The default index of pandas.</summary>
    private static bool CountFromZero(List<SampleRow> rows) =>
        rows.Count > 2
            && rows.Index().All(row => row.Item.Cells[0] == row.Index.ToString(CultureInfo.InvariantCulture));

    /// <summary>R quotes row names even when they are numbers, and no other number.</summary>
    private static bool QuotesOnlyItsFirstNumber(SampleRow row) =>
        row.StartsQuoted && IsWhole(row.Cells[0]) && !row.AllQuoted;
}
