using System.Numerics;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// A column times a number for each of a tile's clusters, and the transpose of that. One column at a time keeps the
/// loops so light that they serve clusters of two rows as well as long ones. Columns start at the tile's first row.
/// </summary>
internal static unsafe class ClusterStretches
{
    public static void Add(
        int[] starts, Tile tile, double sign, ReadOnlySpan<double> factors, ReadOnlySpan<double> column,
        Span<double> residuals)
    {
        ReadOnlySpan<int> ends = starts.AsSpan(tile.FirstCluster + 1, factors.Length);
        fixed (double* x = column[..tile.Length], to = residuals[..tile.Length])
        {
            nint row = 0;
            for (int cluster = 0; cluster < ends.Length; cluster++)
            {
                nint end = Math.Min(ends[cluster] - tile.Start, tile.Length);
                double factor = sign * factors[cluster];
                for (var all = new Vector<double>(factor); row + Simd.Lanes <= end; row += Simd.Lanes)
                    (Vector.Load(to + row) + (all * Vector.Load(x + row))).Store(to + row);
                for (; row < end; row++)
                    to[row] += factor * x[row];
            }
        }
    }

    public static void Sum(
        int[] starts, Tile tile, ReadOnlySpan<double> values, ReadOnlySpan<double> column, Span<double> sums)
    {
        ReadOnlySpan<int> ends = starts.AsSpan(tile.FirstCluster + 1, sums.Length);
        fixed (double* x = column[..tile.Length], value = values[..tile.Length])
        {
            int row = 0;
            for (int cluster = 0; cluster < ends.Length; cluster++)
            {
                int end = Math.Min(ends[cluster] - tile.Start, tile.Length);
                double sum = 0;
                if (end - row >= 4 * Simd.Lanes)
                    (sum, row) = (Simd.Dot(values[row..end], column[row..]), end);
                for (; row < end; row++)
                    sum += value[row] * x[row];
                sums[cluster] = sum;
            }
        }
    }
}
