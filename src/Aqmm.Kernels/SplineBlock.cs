using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels;

/// <summary>
/// Consecutive columns of C that are piecewise cubic in one covariate. A row then needs one number for them all.
/// </summary>
/// <param name="First">The first column.</param>
/// <param name="Width">The number of columns.</param>
/// <param name="Table">For each piece and each power of t from 0 to 3, the coefficient of each column.</param>
/// <param name="Places">For each row, the number of its piece plus t, which is at least 0 and less than 1.</param>
internal sealed record SplineBlock(int First, int Width, double[] Table, double[] Places)
{
    public const int Powers = 4;

    public int TableRows => Table.Length / Width;

    public IEnumerable<int> Columns => Enumerable.Range(First, Width);

    /// <summary>The first of a place's rows in the table.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Locate(double place, out double t)
    {
        int piece = Simd.Truncate(place);
        t = place - piece;
        return Powers * piece;
    }

    /// <summary>Writes a row's values of the columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Expand(int row, Span<double> values)
    {
        nuint width = (uint)Width, j = 0;
        ref double c = ref Table.AsSpan(Locate(Places[row], out double t) * Width, Powers * Width)[0];
        ref double to = ref values[..Width][0];
        for (var ts = new Vector<double>(t); j + (uint)Simd.Lanes <= width; j += (uint)Simd.Lanes)
        {
            Vector<double> sum =
                Simd.MultiplyAdd(Vector.LoadUnsafe(ref c, j + (3 * width)), ts, Vector.LoadUnsafe(ref c, j + (2 * width)));
            sum = Simd.MultiplyAdd(sum, ts, Vector.LoadUnsafe(ref c, j + width));
            Simd.MultiplyAdd(sum, ts, Vector.LoadUnsafe(ref c, j)).StoreUnsafe(ref to, j);
        }

        for (; j < width; j++)
        {
            double high = (Unsafe.Add(ref c, j + (3 * width)) * t) + Unsafe.Add(ref c, j + (2 * width));
            Unsafe.Add(ref to, j) = (((high * t) + Unsafe.Add(ref c, j + width)) * t) + Unsafe.Add(ref c, j);
        }
    }

    /// <summary>A row's value of one of the columns, counted from the first.</summary>
    public double Value(int row, int column)
    {
        int at = (Locate(Places[row], out double t) * Width) + column;
        return (((((Table[at + (3 * Width)] * t) + Table[at + (2 * Width)]) * t) + Table[at + Width]) * t) + Table[at];
    }
}
