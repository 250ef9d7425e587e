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
                var block = new RegisterBlock(top, middle, bottom);
                double* factors = left + (i * rowStride), from = right + j;
                nint twice = 2 * rowStride;
                for (int* offset = offsets, end = offsets + count; offset < end; offset++, factors += itemStride)
                {
                    var values = (Vector<double>*)(from + *offset);
                    block.Add(
                        new(factors[0]), new(factors[rowStride]), new(factors[twice]), values[0], values[1], values[2]);
                }

                block.Store(top, middle, bottom);
            }
        }
    }
}
