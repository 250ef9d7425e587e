using System.Globalization;

namespace Aqmm;

/// <summary>Numbers rounded for people. JSON and CSV keep every digit.</summary>
internal static class Figures
{
    public const string Absent = "-";

    public static string Fixed(double? value, int decimals) => Format(value, "F" + decimals);

    public static string PValue(double? p) => p < 0.001 ? "<0.001" : Fixed(p, 3);

    /// <summary>
    /// A format for one row of a table: four digits of its largest value, and two of its smallest error.
    /// </summary>
    public static string FormatFor(double largest, double smallestError = 0)
    {
        largest = Math.Max(largest, smallestError);
        if (!(largest > 0))
            return "F0";
        int decimals = 3 - Magnitude(largest);
        if (smallestError > 0)
            decimals = Math.Clamp(1 - Magnitude(smallestError), decimals - 1, decimals + 4);
        return decimals > 7 || largest >= 1e11 ? "0.000e0" : "F" + Math.Max(decimals, 0);
    }

    public static string Format(double? value, string format)
    {
        if (value is not { } number || !double.IsFinite(number))
            return Absent;
        string text = number.ToString(format, CultureInfo.InvariantCulture);
        return text[0] == '-' && !text.AsSpan().ContainsAnyInRange('1', '9') ? text[1..] : text;
    }

    private static int Magnitude(double value) => (int)Math.Floor(Math.Log10(Math.Min(value, 1e300)));
}
