using Aqmm.Kernels.Shards;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>The numbers of a row formula on a GPU: one row a thread.</summary>
internal readonly struct Scalar(double value) : IReal<Scalar>
{
    public readonly double Value = value;

    public static implicit operator Scalar(double value) => new(value);

    public static Scalar operator +(Scalar left, Scalar right) => left.Value + right.Value;

    public static Scalar operator -(Scalar left, Scalar right) => left.Value - right.Value;

    public static Scalar operator *(Scalar left, Scalar right) => left.Value * right.Value;

    public static Scalar operator /(Scalar left, Scalar right) => left.Value / right.Value;

    public static Scalar Min(Scalar left, Scalar right) => left.Value < right.Value ? left.Value : right.Value;

    public static Scalar Max(Scalar left, Scalar right) => left.Value > right.Value ? left.Value : right.Value;

    public static Scalar Abs(Scalar value) => XMath.Abs(value.Value);

    public static Scalar Sqrt(Scalar value) => Math.Sqrt(value.Value);

    public static Scalar Whole(Scalar value) => (int)value.Value;

    public static Scalar IsLess(Scalar left, Scalar right) => left.Value < right.Value ? 1.0 : 0.0;

    /// <summary>The place that a whole number names, kept from zero to the last. NaN names any of those.</summary>
    public int Place(int last)
    {
        int place = (int)Value;
        return place < 0 ? 0 : place > last ? last : place;
    }

    /// <summary>The natural logarithm, to rounding. That of ILGPU.Algorithms takes two thousand lines of PTX.</summary>
    public static double Log(double value)
    {
        const double ofTwo = 0.6931471805599453, rootOfHalf = 0.7071067811865476;
        if (value > 0 && value <= double.MaxValue)
        {
            double twos = 0, series = 0;
            for (; value > 65536; twos += 16)
                value *= 1.0 / 65536;
            for (; value > 2 * rootOfHalf; twos++)
                value *= 0.5;
            for (; value < rootOfHalf; twos--)
                value *= 2;
            double ratio = (value - 1) / (value + 1);
            for (double odd = 21; odd > 0; odd -= 2)
                series = (series * ratio * ratio) + (2 / odd);
            return (twos * ofTwo) + (ratio * series);
        }

        return value > 0 ? value : double.NaN;
    }
}
