using System.Data;
using System.Globalization;
using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>Makes tables from sources whose columns have types.</summary>
internal static class ArrayTables
{
    private static readonly Origin Arrays = new("the data");

    public static Table FromColumns((string Name, Array Values)[] columns)
    {
        if (columns.Length == 0)
            throw new AqmmException("A table needs at least one column.");
        var names = new string[columns.Length];
        for (int i = 0; i < names.Length; i++)
        {
            if (columns[i] is not ({ } name, { Rank: 1 } values))
                throw new AqmmException($"Column {i + 1} needs a name and an array of one dimension.");
            if (values.Length != columns[0].Values.Length)
            {
                throw new AqmmException(
                    $"Column {Names.Quote(name)} has {values.Length} values, but {Names.Quote(names[0])} has "
                        + $"{columns[0].Values.Length}.");
            }
            var type = values.GetType().GetElementType()!;
            if (type != typeof(object) && UnitOf(type) is null && !IsText(type))
                throw new AqmmException(
                    $"Column {Names.Quote(name)} is of type {type.Name}, which is not a number, text, date or time.");
            names[i] = name;
        }
        return Make(names, i => columns[i].Values, columns[0].Values.Length);
    }

    public static Table FromDataReader(IDataReader reader)
    {
        if (reader.FieldCount == 0)
            throw new AqmmException("A table needs at least one column.");
        string[] names = [.. Enumerable.Range(0, reader.FieldCount).Select(reader.GetName)];
        var cells = Array.ConvertAll(names, _ => new List<object?>());
        while (reader.Read())
        {
            for (int i = 0; i < cells.Length; i++)
            {
                // A repeated value shares the box of the one before it.
                object? value = reader.IsDBNull(i) ? null : reader.GetValue(i);
                cells[i].Add(cells[i] is [.., { } previous] && previous.Equals(value) ? previous : value);
            }
        }
        return Make(names, i => cells[i].ToArray(), cells[0].Count);
    }

    private static Table Make(string[] names, Func<int, Array> read, int rowCount) => ColumnMaker.MakeTable(
        names,
        (i, maker) =>
            read(i) is var values && UnitOf(values) is { } unit ? Values(maker, values, unit) : Cells(maker, values),
        rowCount,
        Arrays,
        new CsvOptions(),
        row => $"row {row + 1}");

    /// <summary>A value as a CSV file would have it.</summary>
    public static string Spell(object? value) => value switch
    {
        null or DBNull or double.NaN or float.NaN => "",
        string text => text,
        bool truth => truth ? "TRUE" : "FALSE",
        double number => NumberText.Label(number),
        float number => NumberText.Label(Floats.Widen(number)),
        decimal number => number.ToString("0.############################", CultureInfo.InvariantCulture),
        DateTime time => time.ToString(
            time.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF",
            CultureInfo.InvariantCulture),
        DateTimeOffset time => Spell(time.UtcDateTime),
        DateOnly date => date.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture),
        TimeOnly time => Spell(time.ToTimeSpan()),
        byte[] bytes => Convert.ToHexString(bytes),
        _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
    };

    private static ValueColumn Values(ColumnMaker maker, Array source, ColumnUnit unit)
    {
        var values = new double[source.Length];
        // The runtime would also let a uint[] pass for an int[].
        bool exact = unit == ColumnUnit.None, plainIntegers = source.GetType() == typeof(int[]);
        for (int row = 0; row < values.Length; row++)
        {
            double value = source switch
            {
                double[] doubles => doubles[row],
                int[] integers when plainIntegers => integers[row],
                _ => Number(source.GetValue(row)),
            };
            exact &= !(Math.Abs(value) >= ColumnMaker.Inexact);
            values[row] = value;
        }
        if (exact || source is double[] or double?[])
            return new ValueColumn(maker.Name, values, unit, null, maker.AsText);
        var copy = (Array)source.Clone();
        return new ValueColumn(maker.Name, values, unit, row => Spell(copy.GetValue(row)), maker.AsText);
    }

    private static CellColumn Cells(ColumnMaker maker, Array source)
    {
        var texts = new CellDictionary();
        var codes = new int[source.Length];
        bool anyNumber = false;
        for (int row = 0; row < codes.Length; row++)
        {
            object? value = source is string?[] strings ? strings[row] : source.GetValue(row);
            anyNumber = anyNumber || (value is not (null or string) && UnitOf(value.GetType()) is not null);
            codes[row] = texts.Add(Spell(value));
        }
        // Numbers mixed with strings, as a spreadsheet or SQLite gives them, are judged as the cells of a file are.
        if (anyNumber)
            maker = maker with { Rules = new CellRules(maker.Rules.Options, '.', pointIsUsual: true) };
        return maker.Texts(texts, codes);
    }

    private static double Number(object? value) => value switch
    {
        null or DBNull => double.NaN,
        float number => Floats.Widen(number),
        DateTime time => (time - DateTime.UnixEpoch).TotalDays,
        DateTimeOffset time => Number(time.UtcDateTime),
        DateOnly date => Number(date.ToDateTime(TimeOnly.MinValue)),
        TimeSpan time => time.TotalHours,
        TimeOnly time => time.ToTimeSpan().TotalHours,
        _ => Convert.ToDouble(value, CultureInfo.InvariantCulture),
    };

    /// <summary>
    /// The unit that all the values share, or null if they are not all numbers, all dates or all times.
    /// </summary>
    private static ColumnUnit? UnitOf(Array values)
    {
        if (values.GetType().GetElementType() is { } type && type != typeof(object))
            return UnitOf(type);
        ColumnUnit? shared = null;
        foreach (object? value in values)
        {
            if (value is null or DBNull)
                continue;
            if (UnitOf(value.GetType()) is not { } unit || unit != (shared ??= unit))
                return null;
        }
        return shared;
    }

    private static ColumnUnit? UnitOf(Type type)
    {
        type = Nullable.GetUnderlyingType(type) ?? type;
        return !type.IsEnum && Type.GetTypeCode(type) is >= TypeCode.SByte and <= TypeCode.Decimal ? ColumnUnit.None
            : type == typeof(DateTime) || type == typeof(DateTimeOffset) || type == typeof(DateOnly) ? ColumnUnit.Date
            : type == typeof(TimeSpan) || type == typeof(TimeOnly) ? ColumnUnit.TimeOfDay
            : null;
    }

    private static bool IsText(Type type)
    {
        type = Nullable.GetUnderlyingType(type) ?? type;
        return type.IsEnum || type == typeof(string) || type == typeof(bool) || type == typeof(char)
            || type == typeof(Guid);
    }
}
