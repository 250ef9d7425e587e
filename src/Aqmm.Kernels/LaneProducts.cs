using System.Numerics;

namespace Aqmm.Kernels;

/// <summary>
/// Sums left' * right over rows of vectors, and at the end over their lanes. Until then each lane keeps its own sums,
/// in register blocks of three by three. With <paramref name="lower"/>, entries above the diagonal may be left out.
/// </summary>
internal readonly unsafe struct LaneProducts(int rows, int columns, bool lower) : IDisposable
{
    private const int Side = 3;

    private readonly Rented<Vector<double>> _blocks = new(
        Side * Side * (lower ? Blocks(rows) * (Blocks(rows) + 1) / 2 : Blocks(rows) * Blocks(columns)), clear: true);

    /// <summary>Adds so many rows of each, which should fit the first-level cache.</summary>
    public void Add(int count, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right)
    {
        fixed (Vector<double>* a = left[..(count * rows)], b = right[..(count * columns)], blocks = _blocks.Span)
        {
            Vector<double>* block = blocks;
            for (int i = 0; i < rows; i += Side)
            {
                for (int j = 0; j < (lower ? i + 1 : columns); j += Side, block += Side * Side)
                    AddBlock(block, count, a + i, rows, rows - i, b + j, columns, columns - j);
            }
        }
    }

    /// <summary>Adds the totals to a row-major matrix.</summary>
    public void AddTo(Span<double> sums)
    {
        Span<Vector<double>> block = _blocks.Span;
        for (int i = 0; i < rows; i += Side)
        {
            for (int j = 0; j < (lower ? i + 1 : columns); j += Side, block = block[(Side * Side)..])
            {
                for (int k = 0; k < Math.Min(Side, rows - i); k++)
                {
                    for (int l = 0; l < Math.Min(Side, columns - j); l++)
                        sums[((i + k) * columns) + j + l] += Vector.Sum(block[(Side * k) + l]);
                }
            }
        }
    }

    public void Dispose() => _blocks.Dispose();

    private static int Blocks(int length) => (length + Side - 1) / Side;

    // A block at the edge reads its last column again rather than past it.
    private static void AddBlock(
        Vector<double>* sums, int count, Vector<double>* left, nint leftStride, int height, Vector<double>* right,
        nint rightStride, int width)
    {
        nint left1 = Math.Min(1, height - 1), left2 = Math.Min(2, height - 1);
        nint right1 = Math.Min(1, width - 1), right2 = Math.Min(2, width - 1);
        Vector<double> s00 = sums[0], s01 = sums[1], s02 = sums[2], s10 = sums[3], s11 = sums[4];
        Vector<double> s12 = sums[5], s20 = sums[6], s21 = sums[7], s22 = sums[8];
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

        (sums[0], sums[1], sums[2], sums[3], sums[4]) = (s00, s01, s02, s10, s11);
        (sums[5], sums[6], sums[7], sums[8]) = (s12, s20, s21, s22);
    }
}
