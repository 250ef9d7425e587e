using System.Globalization;

namespace Aqmm.Data;

/// <summary>
/// Gives a single-precision number one reading: the shortest decimal that it stands for. So Stata's 0.1 is the same
/// level, knot and bound as a typed 0.1, even after haven or NumPy has made 0.10000000149011612 of it.
/// </summary>
internal static class Floats
{
    // Whole numbers of up to ten digits may be identifiers, and keep them all.
    private const float LargestKept = 1e10f;

    public static double Widen(float number) =>
        float.IsInteger(number) && Math.Abs(number) < LargestKept ? number : Shortest(number);

    public static double Widen(Half number) => Half.IsInteger(number) ? (double)number : Shortest(number);

    /// <summary>The number that a constant stands for.</summary>
    public static double Meant(double value) => ShowsWidening(value) ? Widen((float)value) : value;

    /// <summary>
    /// The numbers that a column stands for. Unless it was widened from floats, that is the same array.
    /// </summary>
    public static double[] Meant(double[] values)
    {
        bool shows = false;
        foreach (double value in values)
        {
            if ((float)value != value && !double.IsNaN(value))
                return values;
            shows = shows || (value != Math.Floor(value) && ShowsWidening(value));
        }

        return shows ? Array.ConvertAll(values, value => double.IsFinite(value) ? Widen((float)value) : value) : values;
    }

    // Halves, quarters and the like are floats too, but short enough to have been typed.
    private static bool ShowsWidening(double value) => (float)value == value && !double.IsInteger(16 * value)
        && double.IsFinite(value)
        && double.Parse(value.ToString("G10", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture) != value;

    private static double Shortest<T>(T number)
        where T : ISpanFormattable
    {
        Span<char> digits = stackalloc char[Cells.NumberText.LongestFormat];
        number.TryFormat(digits, out int length, default, CultureInfo.InvariantCulture);
        return double.Parse(digits[..length], CultureInfo.InvariantCulture);
    }
}
