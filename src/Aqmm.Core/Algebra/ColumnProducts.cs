using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>Cross-products of long columns that are on the host.</summary>
internal static class ColumnProducts
{
    // A hundred columns of this length stay in a core's cache.
    private const int Stretch = 512;

    /// <summary>The dot product of each left column with each right one.</summary>
    public static Matrix Of(double[][] left, double[][] right)
    {
        var products = new Matrix(left.Length, right.Length);
        int rows = left.Length == 0 ? 0 : left[0].Length, width = right.Length;
        bool isSymmetric = ReferenceEquals(left, right);
        for (int start = 0; start < rows; start += Stretch)
        {
            Range own = start..Math.Min(start + Stretch, rows);
            for (int i = 0; i < left.Length; i += 3)
            {
                for (int j = isSymmetric ? i : 0; j < width; j += 3)
                {
                    Span<double> corner = products.Values.AsSpan((i * width) + j);
                    RegisterBlock.AddDots(left.AsSpan(i), right.AsSpan(j), own, corner, width);
                }
            }
        }

        return isSymmetric ? Matrix.Of(left.Length, left.Length, (i, j) => products[Math.Min(i, j), Math.Max(i, j)])
            : products;
    }

    /// <summary>The columns times these coefficients, summed.</summary>
    public static double[] Combine(double[][] columns, ReadOnlySpan<double> coefficients, int rows)
    {
        var sum = new double[rows];
        for (int j = 0; j < columns.Length; j++)
        {
            if (coefficients[j] != 0)
                Simd.AddScaled(sum, coefficients[j], columns[j]);
        }

        return sum;
    }

    /// <summary>Writes the same for several sets of coefficients.</summary>
    public static double[][] Combine(double[][] columns, IReadOnlyList<double[]> sets, double[][] sums)
    {
        int rows = sums[0].Length;
        for (int start = 0; start < rows; start += Stretch)
        {
            for (int i = 0; i < sums.Length; i++)
            {
                Span<double> own = sums[i].AsSpan(start, Math.Min(Stretch, rows - start));
                own.Clear();
                for (int j = 0; j < columns.Length; j++)
                {
                    if (sets[i][j] != 0)
                        Simd.AddScaled(own, sets[i][j], columns[j].AsSpan(start));
                }
            }
        }

        return sums;
    }

    /// <summary>Item by item, in a new array or the given one.</summary>
    public static double[] Times(double[] left, double[] right, double[]? product = null)
    {
        product ??= GC.AllocateUninitializedArray<double>(left.Length);
        Simd.Multiply(product, left, right);
        return product;
    }
}
