using Aqmm.Communication;

namespace Aqmm.Formulas;

/// <summary>
/// R's operators and functions on single numbers, with 1 and 0 for true and false. As in R, a missing value is a NaN
/// of its own kind, so that it can be told from an undefined one such as log(-1).
/// </summary>
internal static class Arithmetic
{
    private const long MissingBits = 0x7FF8_0000_0000_0001;

    public static double Missing => BitConverter.Int64BitsToDouble(MissingBits);

    public static bool IsMissing(double value) => BitConverter.DoubleToInt64Bits(value) == MissingBits;

    public static bool IsLogical(string symbol) =>
        symbol is "==" or "!=" or "<" or "<=" or ">" or ">=" or "&" or "|" or "%in%";

    public static Func<double, double>? Function(string name) => name switch
    {
        "I" or "as.numeric" or "as.double" => x => x,
        "log" => Math.Log,
        "log2" => Math.Log2,
        "log10" => Math.Log10,
        "log1p" => LogOnePlus,
        "exp" => Math.Exp,
        "sqrt" => Math.Sqrt,
        "abs" => Math.Abs,
        "sin" => Math.Sin,
        "cos" => Math.Cos,
        "floor" => Math.Floor,
        "ceiling" => Math.Ceiling,
        "as.integer" => Math.Truncate,
        _ => null,
    };

    public static Func<double, double, double>? Operator(string symbol) => symbol switch
    {
        "+" => (a, b) => Both(a, b, a + b),
        "-" => (a, b) => Both(a, b, a - b),
        "*" => (a, b) => Both(a, b, a * b),
        "/" => (a, b) => Both(a, b, a / b),
        "^" => (a, b) => Both(a, b, b == 2 ? a * a : Math.Pow(a, b)),
        "%%" => (a, b) => Both(a, b, a - (b * Math.Floor(a / b))),
        "%/%" => (a, b) => Both(a, b, Math.Floor(a / b)),
        "==" => (a, b) => Both(a, b, a == b ? 1 : 0),
        "!=" => (a, b) => Both(a, b, a != b ? 1 : 0),
        "<" => (a, b) => Both(a, b, a < b ? 1 : 0),
        "<=" => (a, b) => Both(a, b, a <= b ? 1 : 0),
        ">" => (a, b) => Both(a, b, a > b ? 1 : 0),
        ">=" => (a, b) => Both(a, b, a >= b ? 1 : 0),
        "&" => (a, b) => a == 0 || b == 0 ? 0 : Both(a, b, 1),
        "|" => (a, b) => Math.Abs(a) > 0 || Math.Abs(b) > 0 ? 1 : Both(a, b, 0),
        "pmin" => (a, b) => Both(a, b, Math.Min(a, b)),
        "pmax" => (a, b) => Both(a, b, Math.Max(a, b)),
        _ => null,
    };

    /// <summary>R's default quantile, type 7, of ascending values.</summary>
    public static double Quantile(SortedValues sorted, double share) => sorted.Between([share * (sorted.Count - 1)])[0];

    public static double Mean(SortedValues values) => values.Sum(value => value) / values.Count;

    public static double StandardDeviation(SortedValues values, double centre) =>
        Math.Sqrt(values.Sum(value => (value - centre) * (value - centre)) / (values.Count - 1));

    private static double Both(double a, double b, double result) =>
        !double.IsNaN(a) && !double.IsNaN(b) ? result : IsMissing(a) || IsMissing(b) ? Missing : double.NaN;

    // double.LogP1 rounds 1 + x first; the ratio undoes that rounding.
    private static double LogOnePlus(double x) => 1 + x == 1 ? x : Math.Log(1 + x) * (x / (1 + x - 1));
}
