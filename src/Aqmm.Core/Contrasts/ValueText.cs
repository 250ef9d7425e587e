using System.Globalization;
using Aqmm.Data;
using Aqmm.Data.Cells;

namespace Aqmm.Contrasts;

/// <summary>Reads and writes a covariate's values as a user types them: numbers, dates, times and levels.</summary>
internal static class ValueText
{
    public const int MostValues = 10_000;

    // The first and last days that DateTime has.
    private const double FirstDay = -719_162, LastDay = 2_932_896;

    public static string Spell(double value, ColumnUnit unit) => unit switch
    {
        ColumnUnit.Date => Date(value, value == Math.Floor(value) ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss"),
        ColumnUnit.TimeOfDay => Clock(value),
        _ => ArrayTables.Spell(value),
    };

    /// <summary>A value as a caption gives it.</summary>
    public static string Round(double value, ColumnUnit unit) => unit switch
    {
        ColumnUnit.Date => Date(value, "yyyy-MM-dd"),
        ColumnUnit.TimeOfDay => Clock(value),
        _ => Figures.Format(value, Math.Abs(value) is >= 1e4 and < 1e13 ? "N0" : "G4"),
    };

    public static string Date(double days, string format) => DateTime.UnixEpoch
        .AddDays(Math.Clamp(days, FirstDay, LastDay))
        .AddMilliseconds(1)
        .ToString(format, CultureInfo.InvariantCulture);

    /// <summary>The distinct values, in the order given. No text means every category.</summary>
    public static double[] Read(Covariate covariate, IReadOnlyList<string> texts)
    {
        if (texts.Count == 0)
            return covariate.AllCategories;
        IEnumerable<double> read = covariate.Levels is { } levels
            ? Levels(covariate, levels, [.. texts])
            : texts.SelectMany(text => Numbers(covariate, text.Trim()));
        double[] values = [.. read.Take(MostValues + 1)];
        if (values.Length > MostValues)
            throw new AqmmException(
                $"{covariate.Name} is given over {Listing.Count(MostValues, "value")}. Give fewer.");
        return [.. values.Distinct()];
    }

    /// <summary>A number, or a date or time where the unit calls for one.</summary>
    public static double? TryRead(string text, ColumnUnit unit) =>
        TryValue(text, unit, out double value) ? value : null;

    private static string Clock(double hours)
    {
        double minutes = Math.Round(hours * 60);
        return string.Create(CultureInfo.InvariantCulture, $"{Math.Floor(minutes / 60)}:{Math.Abs(minutes) % 60:00}");
    }

    // A list is cut at its commas, so a level that has commas of its own arrives in pieces.
    private static IEnumerable<double> Levels(Covariate covariate, string[] levels, string[] texts)
    {
        int Find(string text) => Names.Matches(levels, text.Trim()) is [int only] ? only
            : TryRead(text.Trim(), covariate.Unit) is not double value ? -1
            : covariate.Codebook?.HasLabel(value) == true ? Array.IndexOf(levels, covariate.Codebook.Level(value))
            : Array.FindIndex(levels, level => TryRead(level, covariate.Unit) == value);

        int mostPieces = 1 + levels.Max(level => level.AsSpan().Count(','));
        for (int start = 0, end; start < texts.Length; start = end)
        {
            end = Math.Min(start + mostPieces, texts.Length);
            while (end > start && Find(string.Join(',', texts[start..end])) < 0)
                end--;
            yield return end > start ? Find(string.Join(',', texts[start..end]))
                : throw new AqmmException(
                    $"{covariate.Name} has no level {Names.Quote(texts[start])}. Its levels are {Listing.Of(levels)}.");
        }
    }

    private static IEnumerable<double> Numbers(Covariate covariate, string text)
    {
        if (TryValue(text, covariate.Unit, out double single))
            return [single];
        if (covariate.Codebook?.Code(text) is double code && double.IsFinite(code))
            return [code];
        if (text.Split(':') is not [var first, var last, var by]
            || !TryValue(first, covariate.Unit, out double from)
            || !TryValue(last, covariate.Unit, out double to)
            || !TryNumber(by, out double step))
        {
            throw new AqmmException($"{covariate.Name} cannot be {Names.Quote(text)}. " + covariate.Unit switch
            {
                ColumnUnit.Date => "Give dates such as 2024-03-01, or a range with a step in days: FROM:TO:STEP.",
                ColumnUnit.TimeOfDay => "Give times such as 8:30, or a range in hours, such as 8:20:0.5.",
                _ => "Give numbers such as 1,2.5, or a range FROM:TO:STEP such as 0:10:0.5.",
            });
        }

        double steps = (to - from) / step;
        if (!(steps >= 0) || step == 0)
            throw new AqmmException($"{covariate.Name}={text} never reaches its end. A range is FROM:TO:STEP.");

        // Rounding takes out what binary steps add, so that 0:1:0.1 has 0.3 and ends at 1.
        double Clean(double value) => Math.Abs(value) < 1e-9 * Math.Abs(step) ? 0
            : double.Parse(value.ToString("G14", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
        return Enumerable.Range(0, (int)Math.Min(steps + 1e-9, MostValues) + 1).Select(i => Clean(from + (i * step)));
    }

    private static bool TryValue(string text, ColumnUnit unit, out double value)
    {
        if (unit == ColumnUnit.Date)
        {
            value = DateText.TryParse(text, out DateText date) ? date.Days(DateOrder.YearMonthDay) : double.NaN;
            return double.IsFinite(value);
        }

        return (unit == ColumnUnit.TimeOfDay && DateText.TryTimeOfDay(text, out value)) || TryNumber(text, out value);
    }

    private static bool TryNumber(string text, out double value) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value)
        && double.IsFinite(value = Floats.Meant(value));
}
