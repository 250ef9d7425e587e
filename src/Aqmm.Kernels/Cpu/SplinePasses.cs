using System.Runtime.Intrinsics;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// A <see cref="SplineBlock"/>'s share of the passes. A sum of its columns is one cubic in each piece, and their scores
/// follow from four moments of each piece, so a row costs the same however many columns there are.
/// </summary>
internal static unsafe class SplinePasses
{
    /// <summary>The table times the block's coefficients, or null if those are all zero.</summary>
    public static double[]? Cubics(SplineBlock block, double[] shared)
    {
        ReadOnlySpan<double> own = shared.AsSpan(block.First, block.Width);
        if (Simd.AreZero(own))
            return null;
        var cubics = new double[block.TableRows];
        ColumnSums.MultiplyTable(block.Table, own, cubics);
        return cubics;
    }

    public static void Subtract(ReadOnlySpan<double> places, double[] cubics, Span<double> residuals)
    {
        fixed (double* place = places, table = cubics, to = residuals[..places.Length])
        {
            for (nint row = 0; row < places.Length; row++)
            {
                double* c = table + SplineBlock.Locate(place[row], out double t);
                Vector128<double> pair = Vector128.Load(c) + (Vector128.Load(c + 2) * (t * t));
                to[row] -= pair[0] + (pair[1] * t);
            }
        }
    }

    /// <summary>Adds each value times each power of its t to the total of that row of the table.</summary>
    public static void AddMoments(ReadOnlySpan<double> places, ReadOnlySpan<double> values, Span<double> moments)
    {
        fixed (double* place = places, value = values[..places.Length], all = moments)
        {
            for (nint row = 0; row < places.Length; row++)
            {
                double* own = all + SplineBlock.Locate(place[row], out double t);
                var pair = Vector128.Create(value[row], value[row] * t);
                (Vector128.Load(own) + pair).Store(own);
                (Vector128.Load(own + 2) + (pair * (t * t))).Store(own + 2);
            }
        }
    }

    /// <summary>Adds the scores that these moments stand for to those of the shared columns.</summary>
    public static void AddScores(SplineBlock block, ReadOnlySpan<double> moments, Span<double> shared) =>
        ColumnSums.AddTableRows(block.Table, moments, shared.Slice(block.First, block.Width));

    /// <summary>Adds the scores of each stretch of rows, a stride apart. The values start with the first stretch.</summary>
    public static void AddStretches(
        SplineBlock block, ReadOnlySpan<int> starts, ReadOnlySpan<double> values, Span<double> sums, int stride)
    {
        using var moments = new Rented<double>(block.TableRows);
        for (int stretch = 1; stretch < starts.Length; stretch++)
        {
            (int start, int end) = (starts[stretch - 1], starts[stretch]);
            Span<double> own = sums[((stretch - 1) * stride)..];
            ReadOnlySpan<double> factors = values.Slice(start - starts[0], end - start);

            // A few rows cost less than their table.
            if (factors.Length <= moments.Span.Length)
            {
                block.AddRows(start, factors, own[block.First..]);
                continue;
            }

            moments.Span.Clear();
            AddMoments(block.Places.AsSpan(start..end), factors, moments.Span);
            AddScores(block, moments.Span, own);
        }
    }
}
