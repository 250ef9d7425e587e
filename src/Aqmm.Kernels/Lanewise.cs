using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels;

/// <summary>Row-major matrices whose entries are vectors: each lane is the matrix of another cluster.</summary>
internal static unsafe class Lanewise
{
    public static Span<double> Numbers(Span<Vector<double>> vectors) => MemoryMarshal.Cast<Vector<double>, double>(vectors);

    public static Vector<double>[] Broadcast(ReadOnlySpan<double> values)
    {
        var vectors = new Vector<double>[values.Length];
        for (int i = 0; i < values.Length; i++)
            vectors[i] = new Vector<double>(values[i]);
        return vectors;
    }

    /// <summary>product = left * right, where left is square.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Multiply(
        int size, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right, Span<Vector<double>> product)
    {
        if (size != 2)
        {
            MultiplyAny(size, left, right, product);
            return;
        }

        // An intercept and a slope are the usual effects, and for them the general loops are mostly overhead.
        (Vector<double> d, Vector<double> c, Vector<double> b, Vector<double> a) = (left[3], left[2], left[1], left[0]);
        ref Vector<double> from = ref MemoryMarshal.GetReference(right);
        ref Vector<double> to = ref MemoryMarshal.GetReference(product[..right.Length]);
        for (int j = 0, width = right.Length >> 1; j < width; j++)
        {
            Vector<double> top = Unsafe.Add(ref from, j), bottom = Unsafe.Add(ref from, width + j);
            Unsafe.Add(ref to, j) = Simd.MultiplyAdd(b, bottom, a * top);
            Unsafe.Add(ref to, width + j) = Simd.MultiplyAdd(d, bottom, c * top);
        }
    }

    // Two rows by four columns at a time. An odd last row is taken twice.
    private static void MultiplyAny(
        int size, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right, Span<Vector<double>> product)
    {
        nint width = (nint)((uint)right.Length / (uint)size), stride = width * Simd.Lanes;
        fixed (Vector<double>* a = left[..(size * size)], b = right, c = product[..right.Length])
        {
            for (nint i = 0; i < size; i += 2)
            {
                nint next = i + 1 < size ? i + 1 : i, j = 0;
                Vector<double>* top = c + (i * width), bottom = c + (next * width);
                Vector<double>* upper = a + (i * size), lower = a + (next * size), end = upper + size;
                for (; j + 4 <= width; j += 4)
                {
                    Vector<double> t0 = default, t1 = default, t2 = default, t3 = default;
                    Vector<double> b0 = default, b1 = default, b2 = default, b3 = default;
                    for (Vector<double>* u = upper, l = lower, x = b + j; u < end; u++, l++)
                    {
                        AddToBoth(ref t0, ref b0, *u, *l, x[0]);
                        AddToBoth(ref t1, ref b1, *u, *l, x[1]);
                        AddToBoth(ref t2, ref b2, *u, *l, x[2]);
                        AddToBoth(ref t3, ref b3, *u, *l, x[3]);
                        x = (Vector<double>*)((double*)x + stride);
                    }

                    (top[j], top[j + 1], top[j + 2], top[j + 3]) = (t0, t1, t2, t3);
                    (bottom[j], bottom[j + 1], bottom[j + 2], bottom[j + 3]) = (b0, b1, b2, b3);
                }

                for (; j < width; j++)
                {
                    Vector<double> t0 = default, b0 = default;
                    for (nint k = 0; k < size; k++)
                        AddToBoth(ref t0, ref b0, upper[k], lower[k], b[(k * width) + j]);
                    (top[j], bottom[j]) = (t0, b0);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddToBoth(
        ref Vector<double> top, ref Vector<double> bottom, Vector<double> upper, Vector<double> lower,
        Vector<double> value)
    {
        Simd.Accumulate(ref top, upper, value);
        Simd.Accumulate(ref bottom, lower, value);
    }

    public static void Scale(Span<Vector<double>> values, Vector<double> factor)
    {
        foreach (ref Vector<double> value in values)
            value *= factor;
    }

    public static void Transpose(int size, Span<Vector<double>> matrix)
    {
        for (int i = 1; i < size; i++)
        {
            for (int j = 0; j < i; j++)
                (matrix[(i * size) + j], matrix[(j * size) + i]) = (matrix[(j * size) + i], matrix[(i * size) + j]);
        }
    }

    /// <summary>
    /// Inverts a positive definite matrix in place by Gauss-Jordan elimination, and returns its determinant.
    /// </summary>
    public static Vector<double> Invert(int size, Span<Vector<double>> matrix)
    {
        Vector<double> determinant = Vector<double>.One;
        fixed (Vector<double>* entries = matrix[..(size * size)])
        {
            for (int k = 0; k < size; k++)
            {
                Vector<double>* pivotRow = entries + (k * size);
                Vector<double> reciprocal = Vector<double>.One / pivotRow[k];
                determinant *= pivotRow[k];
                pivotRow[k] = Vector<double>.One;
                for (int j = 0; j < size; j++)
                    pivotRow[j] *= reciprocal;
                for (int i = 0; i < size; i++)
                {
                    if (i == k)
                        continue;
                    Vector<double>* row = entries + (i * size);
                    Vector<double> factor = -row[k];
                    row[k] = Vector<double>.Zero;
                    for (int j = 0; j < size; j++)
                        row[j] = Simd.MultiplyAdd(factor, pivotRow[j], row[j]);
                }
            }
        }

        return determinant;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> Dot(ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right)
    {
        Vector<double> first = default, second = default, third = default, fourth = default;
        fixed (Vector<double>* lefts = left, rights = right[..left.Length])
        {
            Vector<double>* a = lefts, b = rights, end = lefts + left.Length;
            for (; a + 4 <= end; a += 4, b += 4)
            {
                Simd.Accumulate(ref first, a[0], b[0]);
                Simd.Accumulate(ref second, a[1], b[1]);
                Simd.Accumulate(ref third, a[2], b[2]);
                Simd.Accumulate(ref fourth, a[3], b[3]);
            }

            for (; a < end; a++, b++)
                Simd.Accumulate(ref first, *a, *b);
        }

        return first + second + (third + fourth);
    }

    public static void SumLanes(ReadOnlySpan<Vector<double>> values, Span<double> sums)
    {
        for (int item = 0; item < values.Length; item++)
            sums[item] = Vector.Sum(values[item]);
    }

    /// <summary>sums += factor * values.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(Span<Vector<double>> sums, Vector<double> factor, ReadOnlySpan<Vector<double>> values)
    {
        fixed (Vector<double>* to = sums, from = values[..sums.Length])
        {
            for (int j = 0; j < sums.Length; j++)
                to[j] = Simd.MultiplyAdd(factor, from[j], to[j]);
        }
    }

    /// <summary>
    /// dots += rows * shared, and sums += factors' * rows, where either may be empty. The sums set the rows' width.
    /// Four rows far apart are four streams, which memory serves twice as fast as four neighbours.
    /// </summary>
    public static void SweepRows(
        Span<Vector<double>> rows, double[] shared, Span<Vector<double>> dots, Span<Vector<double>> factors,
        Span<Vector<double>> sums)
    {
        int width = sums.Length, count = Math.Max(dots.Length, factors.Length), gap = count / 4;
        fixed (Vector<double>* first = rows, dot = dots, factor = factors, sum = sums)
        {
            for (int row = 0; row < gap; row++)
            {
                if (dot is not null)
                    AddFourDots(dot + row, width, first + (row * width), shared, gap);
                if (factor is not null)
                    AddFourRows(sum, width, first + (row * width), factor + row, gap);
            }

            for (int row = 4 * gap; row < count; row++)
            {
                // Without a gap, the four dots are one.
                if (dot is not null)
                    AddFourDots(dot + row, width, first + (row * width), shared, 0);
                if (factor is not null)
                    AddScaled(sums, factor[row], rows[(row * width)..]);
            }
        }
    }

    /// <summary>sums += the four rows that start a gap apart, each times its factor.</summary>
    private static void AddFourRows(
        Vector<double>* sums, nint width, Vector<double>* rows, Vector<double>* factors, nint gap)
    {
        Vector<double>* r1 = rows + (gap * width), r2 = r1 + (gap * width), r3 = r2 + (gap * width);
        Vector<double> f0 = factors[0], f1 = factors[gap], f2 = factors[2 * gap], f3 = factors[3 * gap];
        for (nint j = 0; j < width; j++)
        {
            sums[j] = Simd.MultiplyAdd(f1, r1[j], Simd.MultiplyAdd(f0, rows[j], sums[j]))
                + Simd.MultiplyAdd(f3, r3[j], f2 * r2[j]);
        }
    }

    /// <summary>
    /// Adds to four sums a gap apart the products of their rows with the factors, which may end before the rows do.
    /// </summary>
    private static void AddFourDots(
        Vector<double>* sums, nint width, Vector<double>* rows, ReadOnlySpan<double> factors, nint gap)
    {
        Vector<double>* r1 = rows + (gap * width), r2 = r1 + (gap * width), r3 = r2 + (gap * width);
        Vector<double> s0 = sums[0], s1 = sums[gap], s2 = sums[2 * gap], s3 = sums[3 * gap];
        for (int j = 0; j < factors.Length; j++)
        {
            var own = new Vector<double>(factors[j]);
            (s0, s1) = (Simd.MultiplyAdd(own, rows[j], s0), Simd.MultiplyAdd(own, r1[j], s1));
            (s2, s3) = (Simd.MultiplyAdd(own, r2[j], s2), Simd.MultiplyAdd(own, r3[j], s3));
        }

        (sums[0], sums[gap], sums[2 * gap], sums[3 * gap]) = (s0, s1, s2, s3);
    }

    /// <summary>
    /// Multiplies each row by a lower triangular matrix that all lanes share. The matrix and each product are padded to
    /// <see cref="OuterProducts.PaddedRows"/> of the width.
    /// </summary>
    public static void MultiplyLower(
        ReadOnlySpan<double> matrix, int width, ReadOnlySpan<Vector<double>> rows, Span<Vector<double>> products)
    {
        int padded = OuterProducts.PaddedRows(width), count = width == 0 ? 0 : rows.Length / width;
        fixed (double* entries = matrix[..(padded * width)])
        fixed (Vector<double>* from = rows, to = products[..(count * padded)])
        {
            // A block at the edge takes its last row again.
            for (int row = 0; row < count; row += 3)
            {
                nint second = Math.Min(1, count - 1 - row), third = Math.Min(2, count - 1 - row);
                Vector<double>* r0 = from + (row * width), r1 = r0 + (second * width), r2 = r0 + (third * width);
                for (int i = 0; i < width; i += 3)
                {
                    var block = default(RegisterBlock);
                    double* m0 = entries + (i * width), m1 = m0 + width, m2 = m1 + width;
                    for (nint j = 0, at = 0, end = Math.Min(i + 3, width); j < end; j++, at += Simd.Lanes)
                    {
                        block.Add(
                            Vector.Load((double*)r0 + at), Vector.Load((double*)r1 + at), Vector.Load((double*)r2 + at),
                            new(m0[j]), new(m1[j]), new(m2[j]));
                    }

                    Vector<double>* first = to + (row * padded) + i;
                    block.Store(first, first + (second * padded), first + (third * padded));
                }
            }
        }
    }
}
