using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>Makes one column of a source whose columns have types, with the user's options applied.</summary>
/// <param name="Name">The column's name.</param>
/// <param name="Rules">The conventions of the source.</param>
/// <param name="AsText">Whether the user declared the column to be text.</param>
/// <param name="Place">Describes where a row came from.</param>
internal sealed record ColumnMaker(string Name, CellRules Rules, bool AsText, Func<int, string> Place)
{
    /// <summary>From here on, a double may stand for more than one integer.</summary>
    public const double Inexact = 9e15;

    /// <summary>Makes a table, reading only those columns that the options want.</summary>
    public static Table MakeTable(
        string[] names, Func<int, ColumnMaker, Column> read, int rowCount, Origin origin, CsvOptions options,
        Func<int, string>? place = null)
    {
        place ??= row => $"row {row + 1} of {origin.Name}";
        bool[] wanted = Names.Select(names, options, origin), asText = Names.SelectText(names, options);
        var rules = new CellRules(options, null, pointIsUsual: true) { Typed = true };
        var columns = new Column?[names.Length];
        for (int i = 0; i < names.Length; i++)
            columns[i] = wanted[i] ? read(i, new ColumnMaker(names[i], rules, asText[i], place)) : null;
        return new Table(names, columns, rowCount, place, []);
    }

    /// <summary>Takes over the array, in which NaN is missing.</summary>
    /// <param name="values">A number for each row.</param>
    /// <param name="spell">The text of a row, where its number does not give it.</param>
    public ValueColumn Numbers(double[] values, Func<int, string>? spell = null)
    {
        values = spell is null ? Floats.Meant(values) : values;
        for (int row = 0; row < values.Length && Rules.HasMissingNumbers; row++)
        {
            if (Rules.IsMissing(values[row]))
                values[row] = double.NaN;
        }
        return new ValueColumn(Name, values, ColumnUnit.None, spell, AsText);
    }

    /// <summary>Numbers with value labels. A label, like its code, may be one of the user's missing markers.</summary>
    public Column Labelled(ValueColumn codes, IEnumerable<KeyValuePair<double, string>> given)
    {
        var labels = new Dictionary<double, string>();
        foreach ((double code, string text) in given)
        {
            if (double.IsFinite(code) && Accents.Compose(CellText.Trim(text).ToString()) is [_, ..] label)
                labels[Floats.Meant(code)] = label;
        }

        foreach ((double code, string label) in labels)
        {
            if (Rules.Options.MissingMarkers.Contains(label) && !NumberText.TryParse(label, '.', out _))
                codes.Values.AsSpan().Replace(code, double.NaN);
        }

        return labels.Count > 0 && codes.StoredUnit == ColumnUnit.None ? new LabelledColumn(codes, labels) : codes;
    }

    /// <summary>Dates from days since 1970. Beyond the years 1 to 9999 they are infinite, as databases mean.</summary>
    /// <param name="days">A number for each row.</param>
    /// <param name="ticks">A row's exact ticks since 1970, where the source has more than milliseconds.</param>
    public ValueColumn Dates(double[] days, Func<int, long>? ticks = null)
    {
        const double First = -719_162, PastLast = 2_932_897;
        for (int row = 0; row < days.Length; row++)
        {
            if (days[row] is < First or >= PastLast)
                days[row] *= double.PositiveInfinity;
        }
        ticks ??= row => Ticks(days[row], TimeSpan.MillisecondsPerDay);
        return new ValueColumn(Name, days, ColumnUnit.Date, Spell, AsText);

        string Spell(int row) => double.IsInfinity(days[row])
            ? NumberText.Label(days[row])
            : ArrayTables.Spell(DateTime.UnixEpoch.AddTicks(ticks(row)));
    }

    /// <summary>Times from hours since midnight. Those outside the day are durations, and stay plain hours.</summary>
    public ValueColumn Times(double[] hours, Func<int, long>? ticks = null)
    {
        if (Array.Exists(hours, value => value is < 0 or >= 24))
            return new ValueColumn(Name, hours, ColumnUnit.None, null, AsText);
        ticks ??= row => Ticks(hours[row], TimeSpan.MillisecondsPerHour);
        return new ValueColumn(
            Name, hours, ColumnUnit.TimeOfDay, row => ArrayTables.Spell(new TimeSpan(ticks(row))), AsText);
    }

    /// <summary>Text, in which the empty string is missing.</summary>
    public CellColumn Texts(CellDictionary texts, int[] codes) =>
        new(Name, new CellStore(texts, codes), Rules, AsText, Place);

    private static long Ticks(double value, long milliseconds) =>
        (long)Math.Round(value * milliseconds) * TimeSpan.TicksPerMillisecond;
}
