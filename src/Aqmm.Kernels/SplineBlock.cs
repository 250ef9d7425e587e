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
    public unsafe void Expand(int row, Span<double> values)
    {
        fixed (double* table = Table, to = values[..Width])
            Combine(table, Width, Places[row], 1, to, adds: false);
    }

    /// <summary>Writes these rows' values of the columns, a stride apart.</summary>
    public unsafe void Expand(ReadOnlySpan<int> rows, double* to, nint stride)
    {
        (double[] places, nint width) = (Places, Width);
        fixed (double* table = Table)
        {
            for (int at = 0; at < rows.Length; at++, to += stride)
                Combine(table, width, places[rows[at]], 1, to, adds: false);
        }
    }

    /// <summary>Adds the columns of consecutive rows, each times its factor, to the sums.</summary>
    public unsafe void AddRows(int first, ReadOnlySpan<double> factors, Span<double> sums)
    {
        ReadOnlySpan<double> places = Places.AsSpan(first, factors.Length);
        nint width = Width;
        fixed (double* table = Table, to = sums[..Width])
        {
            for (int at = 0; at < places.Length; at++)
                Combine(table, width, places[at], factors[at], to, adds: true);
        }
    }

    /// <summary>A row's value of one of the columns, counted from the first.</summary>
    public double Value(int row, int column)
    {
        int at = (Locate(Places[row], out double t) * Width) + column;
        return (((((Table[at + (3 * Width)] * t) + Table[at + (2 * Width)]) * t) + Table[at + Width]) * t) + Table[at];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe void Combine(double* table, nint width, double place, double factor, double* to, bool adds)
    {
        double* c0 = table + (Locate(place, out double t) * width), c1 = c0 + width, c2 = c1 + width, c3 = c2 + width;
        nint j = 0;
        for (var ts = new Vector<double>(t); j + Simd.Lanes <= width; j += Simd.Lanes)
        {
            Vector<double> sum = Simd.MultiplyAdd(Vector.Load(c3 + j), ts, Vector.Load(c2 + j));
            sum = Simd.MultiplyAdd(Simd.MultiplyAdd(sum, ts, Vector.Load(c1 + j)), ts, Vector.Load(c0 + j));
            (adds ? Simd.MultiplyAdd(sum, new(factor), Vector.Load(to + j)) : sum).Store(to + j);
        }

        for (; j < width; j++)
        {
            double sum = (((((c3[j] * t) + c2[j]) * t) + c1[j]) * t) + c0[j];
            to[j] = adds ? to[j] + (sum * factor) : sum;
        }
    }
}
