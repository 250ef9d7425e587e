using System.Runtime.CompilerServices;
using MathNet.Numerics;
using MathNet.Numerics.Providers.LinearAlgebra;

namespace Aqmm.Kernels.Lapack;

/// <summary>
/// MathNet factors the diagonal blocks, and vector code does the rest: MathNet's managed loops are scalar, and it has
/// no inverse from a factor. With MKL behind MathNet, the whole matrix is one block.
/// </summary>
internal sealed class MathNetCholesky(string name, ILinearAlgebraProvider algebra, int blockSize) : CholeskyProvider
{
    // Rows of the inverse that are built together, so that each other row is fetched once for all of them.
    private const int Strip = 16;

    public override string Name => name;

    // Not inlined, so that MathNet loads only when it is chosen.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static CholeskyProvider Managed() =>
        new MathNetCholesky("mathnet", ManagedLinearAlgebraProvider.Instance, 48);

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static CholeskyProvider? LoadMkl()
    {
        Control.MaxDegreeOfParallelism = 1;
        return LinearAlgebraControl.TryUseNativeMKL()
            ? new MathNetCholesky("mkl", LinearAlgebraControl.Provider, int.MaxValue)
            : null;
    }

    protected override bool Factor(double[] matrix, int size)
    {
        for (int first = 0, width; first < size; first += width)
        {
            width = Math.Min(blockSize, size - first);
            if (!FactorBlock(matrix, size, first, width))
                return false;
            for (int row = first + width; row < size; row++)
            {
                for (int column = first; column < first + width; column++)
                    matrix[(row * size) + column] =
                        Remainder(matrix, size, row, column, column) / matrix[(column * size) + column];
            }
        }

        return true;
    }

    protected override void InvertFactor(double[] factor, int size)
    {
        var strip = new double[Strip * size];
        for (int first = 0; first < size; first += Strip)
            InvertRows(factor, size, first, Math.Min(first + Strip, size), strip);
        for (int first = 0; first < size; first += Strip)
            SquareRows(factor, size, first, Math.Min(first + Strip, size), strip);
    }

    // An entry less the part that the first columns of L account for.
    private static double Remainder(double[] matrix, int size, int row, int column, int columns) =>
        matrix[(row * size) + column]
            - Simd.Dot(matrix.AsSpan(row * size, columns), matrix.AsSpan(column * size, columns));

    // Rows of W, the inverse of L, given the rows above them.
    private static void InvertRows(double[] factor, int size, int first, int end, double[] strip)
    {
        Array.Clear(strip);
        for (int known = 0; known < end; known++)
        {
            Span<double> source = factor.AsSpan(known * size, known + 1);
            if (known >= first)
            {
                double reciprocal = 1 / source[known];
                strip.AsSpan((known - first) * size, known).CopyTo(source);
                source[known] = 1;
                Simd.Scale(source, reciprocal);
            }

            for (int row = Math.Max(first, known + 1); row < end; row++)
                Simd.AddScaled(strip.AsSpan((row - first) * size, known + 1), -factor[(row * size) + known], source);
        }
    }

    // Rows of W'W, which need no row of W above them.
    private static void SquareRows(double[] factor, int size, int first, int end, double[] strip)
    {
        Array.Clear(strip);
        for (int source = first; source < size; source++)
        {
            ReadOnlySpan<double> values = factor.AsSpan(source * size);
            for (int row = first; row < Math.Min(end, source + 1); row++)
                Simd.AddScaled(strip.AsSpan((row - first) * size, row + 1), values[row], values);
        }

        Array.Copy(strip, 0, factor, first * size, (end - first) * size);
    }

    private bool FactorBlock(double[] matrix, int size, int first, int width)
    {
        var columnMajor = new double[width * width];
        for (int row = 0; row < width; row++)
        {
            for (int column = 0; column <= row; column++)
                columnMajor[(column * width) + row] = Remainder(matrix, size, first + row, first + column, first);
        }

        try
        {
            algebra.CholeskyFactor(columnMajor, width);
        }
        catch (ArgumentException)
        {
            return false;
        }

        for (int row = 0; row < width; row++)
        {
            for (int column = 0; column <= row; column++)
                matrix[((first + row) * size) + first + column] = columnMajor[(column * width) + row];
        }

        return true;
    }
}
