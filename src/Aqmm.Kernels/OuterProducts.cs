using System.Numerics;

namespace Aqmm.Kernels;

/// <summary>The one matrix product of the CPU path, in register blocks of three rows by three vectors.</summary>
internal static unsafe class OuterProducts
{
    public const int BlockRows = 3;

    public static int BlockColumns => 3 * Simd.Lanes;

    public static int PaddedRows(int rows) => (rows + BlockRows - 1) / BlockRows * BlockRows;

    public static int PaddedColumns(int columns) => (columns + BlockColumns - 1) / BlockColumns * BlockColumns;

    /// <summary>
    /// sums[i, j] += the sum over items r of left[r * itemStride + i * rowStride] * right[offsets[r] + j]. Both sizes
    /// of sums are rounded up to whole blocks, which the operands must have room for. With <paramref name="upper"/>,
    /// the blocks below the diagonal are skipped.
    /// </summary>
    public static void Add(
        double* sums, int rows, int columns, double* left, nint itemStride, nint rowStride,
        double* right, int* offsets, int count, bool upper)
    {
        for (int i = 0; i < rows; i += BlockRows)
        {
            for (int j = upper ? i / BlockColumns * BlockColumns : 0; j < columns; j += BlockColumns)
            {
                var top = (Vector<double>*)(sums + ((nint)i * columns) + j);
                var middle = (Vector<double>*)((double*)top + columns);
                var bottom = (Vector<double>*)((double*)middle + columns);
                Vector<double> s00 = top[0], s01 = top[1], s02 = top[2];
                Vector<double> s10 = middle[0], s11 = middle[1], s12 = middle[2];
                Vector<double> s20 = bottom[0], s21 = bottom[1], s22 = bottom[2];
                double* factors = left + (i * rowStride), from = right + j;
                for (int* offset = offsets, end = offsets + count; offset < end; offset++, factors += itemStride)
                {
                    var values = (Vector<double>*)(from + *offset);
                    Vector<double> x0 = values[0], x1 = values[1], x2 = values[2], factor = new(factors[0]);
                    s00 = Simd.MultiplyAdd(factor, x0, s00);
                    s01 = Simd.MultiplyAdd(factor, x1, s01);
                    s02 = Simd.MultiplyAdd(factor, x2, s02);
                    factor = new(factors[rowStride]);
                    s10 = Simd.MultiplyAdd(factor, x0, s10);
                    s11 = Simd.MultiplyAdd(factor, x1, s11);
                    s12 = Simd.MultiplyAdd(factor, x2, s12);
                    factor = new(factors[2 * rowStride]);
                    s20 = Simd.MultiplyAdd(factor, x0, s20);
                    s21 = Simd.MultiplyAdd(factor, x1, s21);
                    s22 = Simd.MultiplyAdd(factor, x2, s22);
                }

                (top[0], top[1], top[2]) = (s00, s01, s02);
                (middle[0], middle[1], middle[2]) = (s10, s11, s12);
                (bottom[0], bottom[1], bottom[2]) = (s20, s21, s22);
            }
        }
    }
}
