using System.Numerics;
using System.Runtime.CompilerServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>The passes that collect a few rows. Few pass their tests, so whole vectors are ruled out at once.</summary>
internal static class GatherPass
{
    public static void Between(WeightedRows rows, double[] values, Bracket bracket)
    {
        bool isSample = bracket.Stride > 1 && double.IsInfinity(bracket.Low) && double.IsInfinity(bracket.High);
        Collect(rows, bracket, (tiles, found, sums) =>
        {
            int skip = 0;
            foreach (Tile tile in tiles)
            {
                ReadOnlySpan<double> weights = rows.WeightsOf(tile);
                skip = isSample
                    ? Sample(tile.Of(values), weights, bracket, skip, found)
                    : Divide(tile.Of(values), weights, bracket, skip, found, sums);
            }
        });
    }

    public static void Rows(WeightedRows rows, double[] scales, double[] values, GatherRows gather) =>
        Collect(rows, gather, (tiles, found, _) =>
        {
            int[] starts = rows.Design.ClusterStarts;
            var expanded = new double[rows.Design.DenseWidth];
            foreach (Tile tile in tiles)
            {
                for (int row = tile.Start, end = row + tile.Length, cluster = tile.FirstCluster; row < end; row++)
                {
                    while (row + Simd.Lanes < end && new Vector<double>(scales, row) == Vector<double>.Zero)
                        row += Simd.Lanes;
                    if (scales[row] == 0 || (rows.Weights?[row] ?? 1) is not (> 0 and double weight))
                        continue;
                    while (starts[cluster + 1] <= row)
                        cluster++;
                    rows.Design.ExpandRow(row, cluster, expanded);
                    found.AddRange(weight, values[row]);
                    foreach (int column in gather.Columns)
                        found.Add(scales[row] * expanded[column]);
                }
            }
        });

    private static void Collect(WeightedRows rows, Operation operation, Action<Tile[], List<double>, Span<double>> body)
    {
        var found = new List<double>[rows.Chunks.Length];
        for (int chunk = 0; chunk < found.Length; chunk++)
            found[chunk] = rows.Store.SpareLists.TryPop(out List<double>? spare) ? spare : [];
        rows.Store.Workers.Sum(found.Length, operation.Sums, (chunk, sums) => body(rows.Runs[chunk], found[chunk], sums));
        operation.Gathered!.EnsureCapacity(operation.Gathered.Count + found.Sum(own => own.Count));
        foreach (List<double> own in found)
        {
            operation.Gathered.AddRange(own);
            own.Clear();
            rows.Store.SpareLists.Push(own);
        }
    }

    private static int Sample(
        ReadOnlySpan<double> values, ReadOnlySpan<double> weights, Bracket bracket, int row, List<double> found)
    {
        for (; row < values.Length; row += bracket.Stride)
        {
            if (weights[row] > 0)
                found.AddRange(bracket.Absolute ? Math.Abs(values[row]) : values[row], weights[row]);
        }

        return row - values.Length;
    }

    // No step branches on a row's value, which no processor could predict.
    private static int Divide(
        ReadOnlySpan<double> values,
        ReadOnlySpan<double> weights,
        Bracket bracket,
        int skip,
        List<double> found,
        Span<double> sums)
    {
        int whole = values.Length / Simd.Lanes * Simd.Lanes;
        Span<double> last = stackalloc double[2 * Simd.Lanes];
        values[whole..].CopyTo(last);
        weights[whole..values.Length].CopyTo(last[Simd.Lanes..]);
        using var inside = new Rented<int>(values.Length + Simd.Lanes);
        int count = ListInside(values[..whole], weights, bracket, 0, inside.Span, sums);
        count += ListInside(last[..Simd.Lanes], last[Simd.Lanes..], bracket, whole, inside.Span[count..], sums);
        sums[(int)Bracket.Place.RowsInside] += count;
        for (; skip < count; skip += bracket.Stride)
        {
            int row = inside.Span[skip];
            found.Add(bracket.Absolute ? Math.Abs(values[row]) : values[row]);
            found.Add(weights[row]);
        }

        return skip - count;
    }

    // Adds up the weights of each place, and lists the rows inside, numbered from the first.
    private static unsafe int ListInside(
        ReadOnlySpan<double> values, ReadOnlySpan<double> weights, Bracket bracket, int first, Span<int> rows,
        Span<double> sums)
    {
        using var reaching = new Rented<int>((values.Length / Simd.Lanes) + 1);
        fixed (double* value = values, weight = weights[..values.Length], sum = sums)
        fixed (int* listed = reaching.Span, row = rows[..values.Length])
        {
            var edges = new Edges(
                new(bracket.Low), new(bracket.High),
                Vector.AsVectorDouble(new Vector<long>(bracket.Absolute ? long.MaxValue : -1)));
            int vectors = ListVectors(value, weight, values.Length, edges, listed, sum);
            return ListRows(value, weight, new(listed, vectors), edges, first, row, sum);
        }
    }

    // The two loops stand alone, since beside the rented array's finally block their sums would live in memory.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static unsafe int ListVectors(
        double* values, double* weights, nint length, in Edges edges, int* listed, double* sums)
    {
        (Vector<double> low, Vector<double> high, Vector<double> mask) = edges;
        Vector<double> below = default;
        nint count = 0;
        for (nint at = 0; at < length; at += Simd.Lanes)
        {
            Vector<double> lanes = Vector.Load(values + at) & mask, isBelow = Vector.LessThan<double>(lanes, low);
            below += isBelow & Vector.Load(weights + at);
            listed[count] = (int)at;
            count += Vector.AndNot(Vector.LessThanOrEqual<double>(lanes, high), isBelow).As<double, long>()
                == Vector<long>.Zero ? 0 : 1;
        }

        sums[(int)Bracket.Place.Below] += Vector.Sum(below);
        return (int)count;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static unsafe int ListRows(
        double* values, double* weights, ReadOnlySpan<int> vectors, in Edges edges, int first, int* rows, double* sums)
    {
        (Vector<double> low, Vector<double> high, Vector<double> mask) = edges;
        Vector<double> atLow = default, between = default, atHigh = default;
        nint count = 0;
        foreach (int at in vectors)
        {
            Vector<double> lanes = Vector.Load(values + at) & mask, own = Vector.Load(weights + at);
            Vector<double> above = Vector.GreaterThan<double>(lanes, low) & own;
            Vector<double> inside = Vector.LessThan<double>(lanes, high) & above;
            atLow += Vector.Equals<double>(lanes, low) & own;
            atHigh += Vector.Equals<double>(lanes, high) & above;
            between += inside;
            Vector<long> isInside = Vector.GreaterThan(inside, Vector<double>.Zero);
            for (int lane = 0; lane < Simd.Lanes; lane++)
            {
                rows[count] = first + at + lane;
                count -= (nint)isInside[lane];
            }
        }

        sums[(int)Bracket.Place.AtLow] += Vector.Sum(atLow);
        sums[(int)Bracket.Place.Inside] += Vector.Sum(between);
        sums[(int)Bracket.Place.AtHigh] += Vector.Sum(atHigh);
        return (int)count;
    }

    /// <summary>A bracket in every lane. The mask clears the sign, if it is of sizes.</summary>
    private readonly record struct Edges(Vector<double> Low, Vector<double> High, Vector<double> Mask);
}
