using System.Numerics;

namespace Aqmm.Kernels;

/// <summary>
/// Sums left' * right over rows of vectors, and at the end over their lanes. Until then each lane keeps its own sums,
/// in register blocks of three by three. With <paramref name="lower"/>, entries above the diagonal may be left out.
/// </summary>
internal readonly unsafe struct LaneProducts(int rows, int columns, bool lower) : IDisposable
{
    // The size of a panel is an estimate of what stays in the first cache.
    private const int Side = 3, PanelBytes = 1 << 14;

    private readonly Rented<Vector<double>> _blocks = new(
        Side * Side * (lower ? Blocks(rows) * (Blocks(rows) + 1) / 2 : Blocks(rows) * Blocks(columns)), clear: true);

    /// <summary>Adds so many rows of each.</summary>
    public void Add(int count, ReadOnlySpan<Vector<double>> left, ReadOnlySpan<Vector<double>> right)
    {
        // A panel of the right stays in the first-level cache while all of the left passes by.
        int panel = Math.Max(PanelBytes / (Math.Max(count, 1) * Side * sizeof(Vector<double>)), 1) * Side;
        nint leftStride = rows * Simd.Lanes, rightStride = columns * Simd.Lanes;
        fixed (Vector<double>* a = left[..(count * rows)], b = right[..(count * columns)], blocks = _blocks.Span)
        {
            for (int first = 0; first < columns; first += panel)
            {
                Vector<double>* row = blocks;
                for (int i = 0; i < rows; i += Side)
                {
                    int width = lower ? i + 1 : columns;
                    for (int j = first; j < Math.Min(first + panel, width); j += Side)
                    {
                        AddBlock(
                            row + (Side * j), count, (double*)(a + i), leftStride, rows - i, (double*)(b + j),
                            rightStride, columns - j);
                    }

                    row += Side * Side * Blocks(width);
                }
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

    // A block at the edge reads its last column again rather than past it. Steps are in doubles, which an address can
    // scale.
    private static void AddBlock(
        Vector<double>* sums, int count, double* left, nint leftStride, int height, double* right, nint rightStride,
        int width)
    {
        nint left1 = Math.Min(1, height - 1) * Simd.Lanes, left2 = Math.Min(2, height - 1) * Simd.Lanes;
        nint right1 = Math.Min(1, width - 1) * Simd.Lanes, right2 = Math.Min(2, width - 1) * Simd.Lanes;
        var block = new RegisterBlock(sums, sums + Side, sums + (2 * Side));
        for (double* end = left + (count * leftStride); left < end; left += leftStride, right += rightStride)
        {
            block.Add(
                Vector.Load(left), Vector.Load(left + left1), Vector.Load(left + left2),
                Vector.Load(right), Vector.Load(right + right1), Vector.Load(right + right2));
        }

        block.Store(sums, sums + Side, sums + (2 * Side));
    }
}
