using System.Runtime.CompilerServices;

namespace Aqmm.Kernels.Shards;

/// <summary>Functions for row formulas. They use arithmetic alone, so every device has them.</summary>
internal static class Real
{
    public const double MostExponent = 30;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Clamp<T>(T value, T least, T most)
        where T : struct, IReal<T> => T.Min(T.Max(value, least), most);

    /// <summary>To twelve digits, for an exponent that is first brought within <see cref="MostExponent"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Exp<T>(T exponent)
        where T : struct, IReal<T>
    {
        T x = Clamp<T>(exponent, -MostExponent, MostExponent) * (1.0 / 256), square = x * x;
        T high =
            (1.0 / 24) + (x * (1.0 / 120)) + (square * ((1.0 / 720) + (x * (1.0 / 5040)) + (square * (1.0 / 40320))));
        T power = 1 + x + (square * (0.5 + (x * (1.0 / 6)) + (square * high)));
        return Fourth(Fourth(Fourth(Fourth(power))));
    }

    /// <summary>To ten digits below 10,000, and to five below 1e13. The second argument is sqrt(1 + value^2).</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Asinh<T>(T value, T cosh)
        where T : struct, IReal<T>
    {
        T root = T.Sqrt(T.Sqrt(T.Sqrt(T.Sqrt(T.Sqrt(T.Abs(value) + cosh)))));
        T x = (root - 1) / (root + 1), square = x * x;
        T high = (1.0 / 7) + (square * ((1.0 / 9) + (square * ((1.0 / 11) + (square * (1.0 / 13))))));
        T log = x * 64 * (1 + (square * ((1.0 / 3) + (square * (0.2 + (square * high))))));
        return log * (1 - (2 * T.IsLess(value, 0)));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Fourth<T>(T value)
        where T : struct, IReal<T>
    {
        T square = value * value;
        return square * square;
    }
}
