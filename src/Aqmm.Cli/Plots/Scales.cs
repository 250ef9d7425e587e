using Aqmm.Contrasts;
using Aqmm.Data;
using OxyPlot;
using OxyPlot.Axes;

namespace Aqmm.Cli.Plots;

/// <summary>Axes that read in the data's units: grouped digits, dates and clock times.</summary>
internal static class Scales
{
    public const double FontSize = 12;

    /// <summary>Keeps OxyPlot from reading _{ and ^{ in a label as mathematics.</summary>
    public const string WordJoiner = "\u2060";

    private const int LongestCategory = 18;

    private static readonly double[] Hours = [1 / 60.0, 5 / 60.0, 0.25, 0.5, 1, 2, 3, 4, 6, 12];

    /// <summary>About how wide a label is in Helvetica.</summary>
    public static double Width(string label) => FontSize * label.Sum(letter => letter switch
    {
        ' ' or '.' or ',' or ':' or 'i' or 'j' or 'l' or 't' or 'f' or 'r' or '(' or ')' => 0.3,
        'm' or 'w' or (>= 'A' and <= 'Z') => 0.75,
        < '\u2E80' => 0.56,
        _ => 1,
    });

    /// <summary>The range of some values, with a little room at each end.</summary>
    public static (double Low, double High) Range(IEnumerable<double> values, double room)
    {
        double[] finite = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
        double low = finite.Min(), high = finite.Max(), size = Math.Max(Math.Abs(low), Math.Abs(high));
        double margin = high - low > 1e-11 * size ? room * (high - low) : size > 0 ? 0.1 * size : 1;
        return (low - margin, high + margin);
    }

    public static Axis Numeric(AxisPosition position, (double Low, double High) range, ColumnUnit unit, double length)
    {
        double span = range.High - range.Low, size = Math.Max(Math.Abs(range.Low), Math.Abs(range.High));
        double labelRoom = position == AxisPosition.Left ? 22
            : Math.Max(26, 8 + Width(Tick(size, RoundStep(span / 5), size, unit)));
        double least = span * labelRoom / length, step = RoundStep(Math.Max(least, span / 8.5));
        if (unit == ColumnUnit.TimeOfDay && least < Hours[^1])
            step = Array.Find(Hours, hours => hours >= Math.Max(least, Math.Min(span / 9, 12)));
        Axis axis = unit == ColumnUnit.Date && size < 700_000
            ? DateAxis(range, least)
            : new LinearAxis { LabelFormatter = value => Tick(value, step, size, unit) };
        (axis.Minimum, axis.Maximum, axis.MajorStep, axis.MinorStep) = (range.Low, range.High, step, step);
        return Styled(axis, position);
    }

    /// <summary>
    /// The room that an x axis needs below it: more if it has categories that must be slanted to fit.
    /// </summary>
    public static double Depth(string[]? labels, double length) =>
        labels is not null && AreSlanted(labels, length) ? 20 + (0.7 * Widest(labels)) : 22;

    public static Axis Categories(string[] labels, double length)
    {
        string[] shown = Array.ConvertAll(labels, label =>
            Shorten(label, LongestCategory).Replace("{", WordJoiner + "{", StringComparison.Ordinal));
        var axis = new LinearAxis { Minimum = -0.5, Maximum = labels.Length - 0.5, MajorStep = 1, MinorStep = 1 };
        axis.Angle = AreSlanted(labels, length) ? -40 : 0;
        axis.LabelFormatter = value => shown.ElementAtOrDefault((int)Math.Round(value)) ?? "";
        return Styled(axis, AxisPosition.Bottom);
    }

    /// <summary>A y axis with as many of these ticks as have room, the first ones first.</summary>
    public static Axis Ticked((double Low, double High) range, (double At, string Label)[] ticks, double length)
    {
        List<double> kept = [];
        foreach ((double at, _) in ticks.Where(tick => tick.At >= range.Low && tick.At <= range.High))
        {
            if (kept.TrueForAll(other => Math.Abs(other - at) * length / (range.High - range.Low) > FontSize + 2))
                kept.Add(at);
        }

        var axis = new TickedAxis(kept) { Minimum = range.Low, Maximum = range.High };
        axis.LabelFormatter = value => ticks.MinBy(tick => Math.Abs(tick.At - value)).Label;
        return Styled(axis, AxisPosition.Left);
    }

    /// <summary>Users' text made fit for XML, and cut to a length.</summary>
    public static string Shorten(string text, int most)
    {
        string[] letters = [.. Terminal.Plain(text).EnumerateRunes()
            .Select(rune => rune.Value is 0xFFFE or 0xFFFF ? "\uFFFD" : rune.ToString())];

        // The end stays, since it is where the names of a factor's coefficients differ.
        return string.Concat(
            letters.Length <= most ? letters : [.. letters[..(most / 2)], "…", .. letters[^((most - 1) / 2)..]]);
    }

    private static double Widest(string[] labels) => labels.Max(label => Width(Shorten(label, LongestCategory)));

    private static bool AreSlanted(string[] labels, double length) => Widest(labels) > (length / labels.Length) - 2;

    private static Axis Styled(Axis axis, AxisPosition position)
    {
        (axis.Position, axis.MinorTickSize, axis.MajorTickSize, axis.AxisTickToLabelDistance) = (position, 0, 4, 3);
        axis.AxislineStyle = LineStyle.Solid;
        axis.AxislineColor = axis.TicklineColor = OxyColor.FromRgb(80, 80, 80);
        return axis;
    }

    public static double RoundStep(double least)
    {
        double power = Math.Pow(10, Math.Floor(Math.Log10(least)));
        return power * (least / power) switch { <= 1 => 1, <= 2 => 2, <= 5 => 5, _ => 10 };
    }

    public static string Tick(double value, double step, double size, ColumnUnit unit)
    {
        if (unit != ColumnUnit.None)
            return ValueText.Round(value, unit);
        int decimals = -(int)Math.Floor(Math.Log10(step) + 1e-9);
        string format = size is > 1e-4 and < 1e8 ? (size >= 1e4 ? "N" : "F") + Math.Max(decimals, 0)
            : "0.###########e0";
        return Math.Abs(value) < 1e-6 * step ? "0" : Figures.Format(value, format).Replace('-', '−');
    }

    // Days since 1970, ticked at the starts of years, months, days or hours. OxyPlot's date axis counts from 1900.
    private static TickedAxis DateAxis((double Low, double High) range, double least)
    {
        var ticks = new List<double>();
        if (least > 14)
        {
            int months = least > 183
                ? 12 * (int)Math.Ceiling(RoundStep(least / 365))
                : Array.Find([1, 2, 3, 4, 6], count => count * 30.5 >= least);
            for (int month = (12 + months - 1) / months * months; month < 12 * 4000; month += months)
                ticks.Add((new DateTime(month / 12, 1 + (month % 12), 1) - DateTime.UnixEpoch).TotalDays);
        }
        else
        {
            double step = least > 0.5
                ? Array.Find([1, 2, 7, 14], days => days >= least)
                : Array.Find(Hours, hours => hours >= 24 * least) / 24;
            for (double count = Math.Ceiling(range.Low / step); count * step <= range.High; count++)
                ticks.Add(count * step);
        }

        string format = least switch { > 183 => "yyyy", > 14 => "MMM yyyy", > 0.5 => "d MMM yyyy", _ => "d MMM HH:mm" };
        return new(ticks.FindAll(tick => tick >= range.Low && tick <= range.High))
        {
            LabelFormatter = days => ValueText.Date(days, format),
        };
    }

    private sealed class TickedAxis(List<double> ticks) : LinearAxis
    {
        public override void GetTickValues(
            out IList<double> majorLabelValues, out IList<double> majorTickValues, out IList<double> minorTickValues) =>
            (majorLabelValues, majorTickValues, minorTickValues) = (ticks, ticks, []);
    }
}
