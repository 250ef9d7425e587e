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

    private static void MultiplyAny(
        int size, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right, Span<Vector<double>> product)
    {
        int width = right.Length / size;
        fixed (Vector<double>* a = left[..(size * size)], b = right, c = product[..right.Length])
        {
            for (nint i = 0; i < size; i++)
            {
                Vector<double>* to = c + (i * width), factors = a + (i * size);
                nint j = 0;
                for (; j + 2 <= width; j += 2)
                {
                    Vector<double>* from = b + j;
                    Vector<double> first = factors[0] * from[0], second = factors[0] * from[1];
                    for (nint k = 1; k < size; k++)
                    {
                        from += width;
                        first = Simd.MultiplyAdd(factors[k], from[0], first);
                        second = Simd.MultiplyAdd(factors[k], from[1], second);
                    }

                    (to[j], to[j + 1]) = (first, second);
                }

                if (j == width)
                    continue;
                Vector<double> last = factors[0] * b[j];
                for (nint k = 1; k < size; k++)
                    last = Simd.MultiplyAdd(factors[k], b[(k * width) + j], last);
                to[j] = last;
            }
        }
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

    public static Vector<double> Dot(ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right)
    {
        Vector<double> first = default, second = default, third = default;
        fixed (Vector<double>* a = left, b = right[..left.Length])
        {
            int j = 0;
            for (; j + 3 <= left.Length; j += 3)
            {
                first = Simd.MultiplyAdd(a[j], b[j], first);
                second = Simd.MultiplyAdd(a[j + 1], b[j + 1], second);
                third = Simd.MultiplyAdd(a[j + 2], b[j + 2], third);
            }

            for (; j < left.Length; j++)
                first = Simd.MultiplyAdd(a[j], b[j], first);
        }

        return first + second + third;
    }

    /// <summary>sums += factor * values.</summary>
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
                    Vector<double> s00 = default, s01 = default, s02 = default, s10 = default, s11 = default;
                    Vector<double> s12 = default, s20 = default, s21 = default, s22 = default;
                    double* m0 = entries + (i * width), m1 = m0 + width, m2 = m1 + width;
                    for (nint j = 0, end = Math.Min(i + 3, width); j < end; j++)
                    {
                        Vector<double> x0 = new(m0[j]), x1 = new(m1[j]), x2 = new(m2[j]), factor = r0[j];
                        (s00, s01, s02) = (Simd.MultiplyAdd(factor, x0, s00), Simd.MultiplyAdd(factor, x1, s01),
                            Simd.MultiplyAdd(factor, x2, s02));
                        factor = r1[j];
                        (s10, s11, s12) = (Simd.MultiplyAdd(factor, x0, s10), Simd.MultiplyAdd(factor, x1, s11),
                            Simd.MultiplyAdd(factor, x2, s12));
                        factor = r2[j];
                        (s20, s21, s22) = (Simd.MultiplyAdd(factor, x0, s20), Simd.MultiplyAdd(factor, x1, s21),
                            Simd.MultiplyAdd(factor, x2, s22));
                    }

                    Vector<double>* p0 = to + (row * padded) + i, p1 = p0 + (second * padded), p2 = p0 + (third * padded);
                    (p0[0], p0[1], p0[2], p1[0], p1[1], p1[2]) = (s00, s01, s02, s10, s11, s12);
                    (p2[0], p2[1], p2[2]) = (s20, s21, s22);
                }
            }
        }
    }
}
