using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// An exact weighted quantile in one pass: a sample brackets it, the pass collects the rows inside the bracket, and
/// selection among those finishes. Should the bracket miss, all rows are collected.
/// </summary>
internal static class QuantilePass
{
    private const int SampleSize = 4096;

    public static double Run(WeightedRows rows, double[] values, double share, bool absolute)
    {
        long mask = absolute ? long.MaxValue : -1;
        return (rows.Design.Rows >= 4 * SampleSize ? Select(rows, values, share, mask, Bracket(rows, values, share, mask)) : null)
            ?? Select(rows, values, share, mask, (double.NegativeInfinity, double.PositiveInfinity))
            ?? double.NaN;
    }

    // The mask clears the sign bit or nothing, without a branch.
    private static double Masked(double value, long mask) => BitConverter.Int64BitsToDouble(BitConverter.DoubleToInt64Bits(value) & mask);

    private static (double Low, double High) Bracket(WeightedRows rows, double[] values, double share, long mask)
    {
        int stride = (rows.Design.Rows / SampleSize) | 1, count = 0, next = 0;
        using var sample = new Rented<WeightedValue>((rows.Design.Rows / stride) + 1);
        double total = 0;
        foreach (Tile[] tiles in rows.Chunks)
        {
            foreach (Tile tile in tiles)
            {
                for (; next < tile.Length; next += stride)
                {
                    double weight = rows.Weights?[tile.Start + next] ?? 1;
                    total += weight;
                    if (weight > 0)
                        sample.Span[count++] = new WeightedValue(Masked(values[tile.Start + next], mask), weight);
                }

                next -= tile.Length;
            }
        }

        double margin = (4 * Math.Sqrt(Math.Abs(share * (1 - share)) / count)) + (4.0 / count);
        return (share - margin > 0 ? WeightedValue.Select(sample.Span[..count], (share - margin) * total) : double.NegativeInfinity,
            share + margin < 1 ? WeightedValue.Select(sample.Span[..count], (share + margin) * total) : double.PositiveInfinity);
    }

    private static double? Select(WeightedRows rows, double[] values, double share, long mask, (double Low, double High) bracket)
    {
        var found = new (Rented<WeightedValue> Inside, int Count, double Below, double Total)[rows.Chunks.Length];
        rows.Store.Workers.For(found.Length, chunk => found[chunk] = Collect(rows, rows.Chunks[chunk], values, mask, bracket));
        int count = 0;
        double below = 0, total = 0, inside = 0;
        foreach (var chunk in found)
            (count, below, total) = (count + chunk.Count, below + chunk.Below, total + chunk.Total);
        using var candidates = new Rented<WeightedValue>(count);
        count = 0;
        foreach (var chunk in found)
        {
            chunk.Inside.Span[..chunk.Count].CopyTo(candidates.Span[count..]);
            count += chunk.Count;
            chunk.Inside.Dispose();
        }

        foreach (WeightedValue candidate in candidates.Span)
            inside += candidate.Weight;
        double wanted = (share * total) - below;
        bool missed = (wanted <= 0 && below > 0) || (wanted > inside && bracket.High < double.PositiveInfinity);
        return count == 0 || missed ? null : WeightedValue.Select(candidates.Span, wanted);
    }

    private static (Rented<WeightedValue> Inside, int Count, double Below, double Total) Collect(
        WeightedRows rows, Tile[] tiles, double[] values, long mask, (double Low, double High) bracket)
    {
        var inside = new Rented<WeightedValue>(2 * Tile.MaxLength);
        using var flags = new Rented<double>(Tile.MaxLength);
        int count = 0;
        double below = 0, total = 0;
        foreach (Tile tile in tiles)
        {
            if (count + tile.Length >= inside.Span.Length)
            {
                using Rented<WeightedValue> full = inside;
                inside = new Rented<WeightedValue>(2 * full.Span.Length);
                full.Span[..count].CopyTo(inside.Span);
            }

            ReadOnlySpan<double> weights = rows.Weights is null ? LossPass.UnitWeights[..tile.Length] : tile.Of(rows.Weights);
            count += CollectTile(tile.Of(values), weights, mask, bracket.Low, bracket.High, inside.Span[count..], flags.Span);
            below += Simd.Dot(weights, flags.Span);
            total += Simd.Dot(weights, LossPass.UnitWeights);
        }

        return (inside, count, below, total);
    }

    private static unsafe int CollectTile(
        ReadOnlySpan<double> values, ReadOnlySpan<double> weights, long mask, double low, double high,
        Span<WeightedValue> inside, Span<double> isBelow)
    {
        fixed (double* from = values, weight = weights, flag = isBelow)
        fixed (WeightedValue* first = inside)
        {
            WeightedValue* next = first;
            int at = 0;
            for (; at + Simd.Lanes <= values.Length; at += Simd.Lanes)
            {
                Vector<double> value = Vector.Load(from + at) & Vector.AsVectorDouble(new Vector<long>(mask));
                Vector<long> under = Vector.LessThan(value, new Vector<double>(low));
                (Vector.AsVectorDouble(under) & Vector<double>.One).Store(flag + at);
                if (Vector.AndNot(Vector.LessThanOrEqual(value, new Vector<double>(high)), under) == Vector<long>.Zero)
                    continue;
                for (int row = at; row < at + Simd.Lanes; row++)
                    next += Keep(next, Masked(from[row], mask), weight[row], low, high);
            }

            for (; at < values.Length; at++)
            {
                flag[at] = Masked(from[at], mask) < low ? 1 : 0;
                next += Keep(next, Masked(from[at], mask), weight[at], low, high);
            }

            return (int)(next - first);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe int Keep(WeightedValue* place, double value, double weight, double low, double high)
    {
        *place = new WeightedValue(value, weight);
        return (value >= low) & (value <= high) & (weight > 0) ? 1 : 0;
    }
}
