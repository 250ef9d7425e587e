using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels;

/// <summary>Three by three vectors of a matrix product. With its operands it fills sixteen registers.</summary>
internal unsafe struct RegisterBlock
{
    private Vector<double> _s00, _s01, _s02, _s10, _s11, _s12, _s20, _s21, _s22;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public RegisterBlock(Vector<double>* top, Vector<double>* middle, Vector<double>* bottom)
    {
        (_s00, _s01, _s02) = (top[0], top[1], top[2]);
        (_s10, _s11, _s12) = (middle[0], middle[1], middle[2]);
        (_s20, _s21, _s22) = (bottom[0], bottom[1], bottom[2]);
    }

    /// <summary>
    /// Adds the dot products of up to three left columns with up to three right ones, over some of their rows, to a
    /// row-major matrix whose rows are <paramref name="stride"/> apart.
    /// </summary>
    public static void AddDots(
        ReadOnlySpan<double[]> left, ReadOnlySpan<double[]> right, Range rows, Span<double> sums, int stride)
    {
        (int height, int width) = (Math.Min(left.Length, 3), Math.Min(right.Length, 3));
        nint whole = left[0].AsSpan(rows).Length / Simd.Lanes * Simd.Lanes;
        Vector<double>* totals = stackalloc Vector<double>[9];
        fixed (double* a = left[0].AsSpan(rows), b = left[height / 2].AsSpan(rows), c = left[height - 1].AsSpan(rows),
            x = right[0].AsSpan(rows), y = right[width / 2].AsSpan(rows), z = right[width - 1].AsSpan(rows))
            Sweep(a, b, c, x, y, z, whole, totals);
        for (int i = 0; i < height; i++)
        {
            for (int j = 0; j < width; j++)
            {
                double sum = Vector.Sum(totals[(3 * i) + j]);
                for (int row = rows.Start.Value + (int)whole; row < rows.End.Value; row++)
                    sum += left[i][row] * right[j][row];
                sums[(i * stride) + j] += sum;
            }
        }
    }

    /// <summary>Adds the outer product of a column and a row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(
        Vector<double> top, Vector<double> middle, Vector<double> bottom, Vector<double> x0, Vector<double> x1,
        Vector<double> x2)
    {
        Simd.Accumulate(ref _s00, top, x0);
        Simd.Accumulate(ref _s01, top, x1);
        Simd.Accumulate(ref _s02, top, x2);
        Simd.Accumulate(ref _s10, middle, x0);
        Simd.Accumulate(ref _s11, middle, x1);
        Simd.Accumulate(ref _s12, middle, x2);
        Simd.Accumulate(ref _s20, bottom, x0);
        Simd.Accumulate(ref _s21, bottom, x1);
        Simd.Accumulate(ref _s22, bottom, x2);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly void Store(Vector<double>* top, Vector<double>* middle, Vector<double>* bottom)
    {
        (top[0], top[1], top[2]) = (_s00, _s01, _s02);
        (middle[0], middle[1], middle[2]) = (_s10, _s11, _s12);
        (bottom[0], bottom[1], bottom[2]) = (_s20, _s21, _s22);
    }

    // Alone in its method, the loop keeps its pointers in registers.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Sweep(
        double* a, double* b, double* c, double* x, double* y, double* z, nint length, Vector<double>* totals)
    {
        RegisterBlock block = default;
        for (nint at = 0; at < length; at += Simd.Lanes)
        {
            block.Add(
                Vector.Load(a + at), Vector.Load(b + at), Vector.Load(c + at),
                Vector.Load(x + at), Vector.Load(y + at), Vector.Load(z + at));
        }

        block.Store(totals, totals + 3, totals + 6);
    }
}
