using System.Numerics;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels;

/// <summary>Row-major matrices whose entries are vectors: each lane is the matrix of another cluster.</summary>
internal static unsafe class Lanewise
{
    public static Span<double> Numbers(Vector<double>[] vectors) =>
        MemoryMarshal.Cast<Vector<double>, double>(vectors.AsSpan());

    public static Vector<double>[] Broadcast(ReadOnlySpan<double> values)
    {
        var vectors = new Vector<double>[values.Length];
        for (int i = 0; i < values.Length; i++)
            vectors[i] = new Vector<double>(values[i]);
        return vectors;
    }

    /// <summary>product = left * right, where left is square.</summary>
    public static void Multiply(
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

    /// <summary>sums += factors' * rows. Each sum stays in a register until it has met all the rows.</summary>
    public static void AddRows(
        Span<Vector<double>> sums, ReadOnlySpan<Vector<double>> factors, ReadOnlySpan<Vector<double>> rows)
    {
        nint width = sums.Length, count = factors.Length, j = 0;
        fixed (Vector<double>* to = sums, factor = factors, first = rows[..(factors.Length * sums.Length)])
        {
            for (; j + 4 <= width; j += 4)
            {
                Vector<double> s0 = to[j], s1 = to[j + 1], s2 = to[j + 2], s3 = to[j + 3];
                Vector<double>* row = first + j;
                for (nint i = 0; i < count; i++, row += width)
                {
                    Vector<double> own = factor[i];
                    (s0, s1) = (Simd.MultiplyAdd(own, row[0], s0), Simd.MultiplyAdd(own, row[1], s1));
                    (s2, s3) = (Simd.MultiplyAdd(own, row[2], s2), Simd.MultiplyAdd(own, row[3], s3));
                }

                (to[j], to[j + 1], to[j + 2], to[j + 3]) = (s0, s1, s2, s3);
            }

            for (; j < width; j++)
            {
                Vector<double> sum = to[j];
                for (nint i = 0; i < count; i++)
                    sum = Simd.MultiplyAdd(factor[i], first[(i * width) + j], sum);
                to[j] = sum;
            }
        }
    }

    /// <summary>sums += rows * factors.</summary>
    public static void AddDots(
        Span<Vector<double>> sums, ReadOnlySpan<Vector<double>> rows, ReadOnlySpan<Vector<double>> factors)
    {
        int width = factors.Length, i = 0;
        fixed (Vector<double>* to = sums, factor = factors, first = rows[..(sums.Length * width)])
        {
            for (; i + 4 <= sums.Length; i += 4)
            {
                Vector<double> s0 = to[i], s1 = to[i + 1], s2 = to[i + 2], s3 = to[i + 3];
                Vector<double>* r0 = first + (i * width), r1 = r0 + width, r2 = r1 + width, r3 = r2 + width;
                for (nint j = 0; j < width; j++)
                {
                    Vector<double> own = factor[j];
                    (s0, s1) = (Simd.MultiplyAdd(own, r0[j], s0), Simd.MultiplyAdd(own, r1[j], s1));
                    (s2, s3) = (Simd.MultiplyAdd(own, r2[j], s2), Simd.MultiplyAdd(own, r3[j], s3));
                }

                (to[i], to[i + 1], to[i + 2], to[i + 3]) = (s0, s1, s2, s3);
            }
        }

        for (; i < sums.Length; i++)
            sums[i] += Dot(factors, rows[(i * width)..]);
    }

    /// <summary>
    /// sums += left' * right, added over the lanes, where both have <paramref name="count"/> rows. With
    /// <paramref name="lower"/>, entries above the diagonal may be left out.
    /// </summary>
    public static void AddProducts(
        Span<double> sums, int count, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right, bool lower)
    {
        int rows = left.Length / count, columns = right.Length / count;
        double* block = stackalloc double[9];
        fixed (Vector<double>* a = left, b = right)
        {
            for (int i = 0; i < rows; i += 3)
            {
                for (int j = 0; j < (lower ? i + 1 : columns); j += 3)
                {
                    int height = Math.Min(3, rows - i), width = Math.Min(3, columns - j);
                    BlockOfProducts(block, count, a + i, rows, height, b + j, columns, width);
                    for (int k = 0; k < height; k++)
                    {
                        for (int l = 0; l < width; l++)
                            sums[((i + k) * columns) + j + l] += block[(3 * k) + l];
                    }
                }
            }
        }
    }

    // A block at the edge reads its last column again rather than past it.
    private static void BlockOfProducts(
        double* block, int count, Vector<double>* left, nint leftStride, int height, Vector<double>* right,
        nint rightStride, int width)
    {
        nint left1 = Math.Min(1, height - 1), left2 = height - 1, right1 = Math.Min(1, width - 1), right2 = width - 1;
        Vector<double> s00 = default, s01 = default, s02 = default, s10 = default, s11 = default;
        Vector<double> s12 = default, s20 = default, s21 = default, s22 = default;
        for (; count > 0; count--, left += leftStride, right += rightStride)
        {
            Vector<double> x0 = right[0], x1 = right[right1], x2 = right[right2], factor = left[0];
            (s00, s01, s02) = (Simd.MultiplyAdd(factor, x0, s00), Simd.MultiplyAdd(factor, x1, s01),
                Simd.MultiplyAdd(factor, x2, s02));
            factor = left[left1];
            (s10, s11, s12) = (Simd.MultiplyAdd(factor, x0, s10), Simd.MultiplyAdd(factor, x1, s11),
                Simd.MultiplyAdd(factor, x2, s12));
            factor = left[left2];
            (s20, s21, s22) = (Simd.MultiplyAdd(factor, x0, s20), Simd.MultiplyAdd(factor, x1, s21),
                Simd.MultiplyAdd(factor, x2, s22));
        }

        (block[0], block[1], block[2]) = (Vector.Sum(s00), Vector.Sum(s01), Vector.Sum(s02));
        (block[3], block[4], block[5]) = (Vector.Sum(s10), Vector.Sum(s11), Vector.Sum(s12));
        (block[6], block[7], block[8]) = (Vector.Sum(s20), Vector.Sum(s21), Vector.Sum(s22));
    }
}
