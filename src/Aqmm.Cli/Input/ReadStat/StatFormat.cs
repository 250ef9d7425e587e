using System.Text.RegularExpressions;
using Aqmm.Data;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>A format of Stata, SPSS or SAS: how to know its files, and what its display formats say of dates.</summary>
/// <param name="Program">The program's name, for messages.</param>
/// <param name="Parser">The end of the name of ReadStat's function.</param>
internal sealed partial record StatFormat(string Program, string Parser)
{
    /// <summary>The bytes that <see cref="Detect"/> needs.</summary>
    public const int HeadLength = 64;

    private const double SecondsInDay = 86_400, SecondsInHour = 3600, DaysFrom1960 = 3653, DaysFrom1582 = 141_428;

    /// <summary>Whether a file may hold several data sets.</summary>
    public bool IsLibrary => Parser == "xport";

    public static StatFormat? Detect(ReadOnlySpan<byte> head) => head switch
    {
        // Before version 13, Stata began with the format's number, the byte order and a one.
        [>= 104 and <= 115, 1 or 2, 1, ..] => new("Stata", "dta"),
        [(byte)'$', (byte)'F', (byte)'L', (byte)'2' or (byte)'3', ..] => new("SPSS", "sav"),
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xC2, 0xEA, 0x81, 0x60, ..] => new("SAS", "sas7bdat"),
        _ when head.StartsWith("<stata_dta>"u8) => new("Stata", "dta"),
        _ when head.StartsWith("HEADER RECORD*******LIB"u8) => new("SAS", "xport"),
        { Length: HeadLength } when head[40..].StartsWith("ASCII SPSS PORT FILE"u8) => new("SPSS", "por"),
        _ => null,
    };

    /// <summary>Makes the column that a display format calls for, converting the stored numbers in place.</summary>
    public ValueColumn Make(double[] values, string display, ColumnMaker maker) => Program switch
    {
        "Stata" => display.Replace("%-", "%", StringComparison.Ordinal) switch
        {
            ['%', 'd', ..] or ['%', 't', 'd', ..] => maker.Dates(Map(values, days => days - DaysFrom1960)),
            ['%', 't', 'c' or 'C', .. var details] when StataClock().IsMatch(details)
                && !Array.Exists(values, value => value is < 0 or >= 1000 * SecondsInDay) =>
                maker.Times(Map(values, milliseconds => milliseconds / (1000 * SecondsInHour))),
            ['%', 't', 'c' or 'C', ..] => Dates(values, DaysFrom1960, 1000 * SecondsInDay, maker),
            ['%', 't', 'w', ..] => maker.Dates(Map(values, weeks => PeriodStart(weeks, 52))),
            ['%', 't', 'm', ..] => maker.Dates(Map(values, months => PeriodStart(months, 12))),
            ['%', 't', 'q', ..] => maker.Dates(Map(values, quarters => PeriodStart(quarters, 4))),
            ['%', 't', 'h', ..] => maker.Dates(Map(values, halves => PeriodStart(halves, 2))),
            _ => maker.Numbers(values),
        },
        _ when Clock().IsMatch(display) => maker.Times(Map(values, seconds => seconds / SecondsInHour)),
        "SPSS" when SpssDate().IsMatch(display) => Dates(values, DaysFrom1582, SecondsInDay, maker),
        "SAS" when SasDateTime().IsMatch(display) => Dates(values, DaysFrom1960, SecondsInDay, maker),
        "SAS" when SasDate().IsMatch(display) => Dates(values, DaysFrom1960, 1, maker),
        _ => maker.Numbers(values),
    };

    private static ValueColumn Dates(double[] counts, double daysTo1970, double countsInDay, ColumnMaker maker) =>
        maker.Dates(Map(counts, count => (count - (daysTo1970 * countsInDay)) / countsInDay));

    private static double[] Map(double[] values, Func<double, double> convert)
    {
        foreach (ref double value in values.AsSpan())
            value = double.IsNaN(value) ? value : convert(value);
        return values;
    }

    /// <summary>
    /// The first day of a period counted from 1960. Stata's weeks start anew on each first of January.
    /// </summary>
    private static double PeriodStart(double count, int inYear)
    {
        double years = Math.Floor(count / inYear);
        if (1960 + years is < 1 or > 9999)
            return count * double.PositiveInfinity;
        var start = new DateTime(1960 + (int)years, 1, 1, 0, 0, 0, DateTimeKind.Utc);
        int period = (int)(count - (years * inYear));
        start = inYear == 52 ? start.AddDays(7 * period) : start.AddMonths(period * 12 / inYear);
        return (start - DateTime.UnixEpoch).Days;
    }

    [GeneratedRegex("^[Hh][Hh][^CYDdNnJjo]*$")]
    private static partial Regex StataClock();

    [GeneratedRegex(@"^([DM]?TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(TM|TZ|LZ)|NLTIME|NLTIMAP)[\d.]*$")]
    private static partial Regex Clock();

    [GeneratedRegex(@"^([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS)[\d.]*$")]
    private static partial Regex SpssDate();

    [GeneratedRegex(@"^(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
        + @"|(E|B|IS)8601D[TNZX]|NLDATM[A-Z]*|EURDFDT)[\d.]*$")]
    private static partial Regex SasDateTime();

    [GeneratedRegex(@"^(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|W(EEK|ORD)DAT[EX]"
        + @"|(E|B|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX))[\d.]*$")]
    private static partial Regex SasDate();
}
