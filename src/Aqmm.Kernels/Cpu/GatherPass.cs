using System.Numerics;
using System.Runtime.InteropServices;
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

    private static int Divide(
        ReadOnlySpan<double> values,
        ReadOnlySpan<double> weights,
        Bracket bracket,
        int skip,
        List<double> found,
        Span<double> sums)
    {
        Vector<double> low = new(bracket.Low), high = new(bracket.High), below = default;
        Vector<double> mask = Vector.AsVectorDouble(new Vector<long>(bracket.Absolute ? long.MaxValue : -1));
        ReadOnlySpan<Vector<double>> all = MemoryMarshal.Cast<double, Vector<double>>(values);
        ReadOnlySpan<Vector<double>> allWeights = MemoryMarshal.Cast<double, Vector<double>>(weights)[..all.Length];

        // The vectors that reach into the bracket are listed without a branch, which no processor could predict.
        Span<int> reaching = stackalloc int[all.Length + 1];
        int count = 0;
        for (int at = 0; at < all.Length; at++)
        {
            Vector<double> lanes = all[at] & mask, under = Vector.LessThan<double>(lanes, low);
            below += under & allWeights[at];
            reaching[count] = at;
            count += Vector.AndNot(Vector.LessThanOrEqual<double>(lanes, high), under).As<double, long>()
                == Vector<long>.Zero ? 0 : 1;
        }

        reaching[count++] = all.Length;
        sums[(int)Bracket.Place.Below] += Vector.Sum(below);
        foreach (int at in reaching[..count])
        {
            for (int row = at * Simd.Lanes, end = Math.Min(row + Simd.Lanes, values.Length); row < end; row++)
            {
                double value = bracket.Absolute ? Math.Abs(values[row]) : values[row], weight = weights[row];
                if (at == all.Length && value < bracket.Low)
                    sums[(int)Bracket.Place.Below] += weight;
                if (!((value >= bracket.Low) & (value <= bracket.High) & (weight > 0)))
                    continue;
                Bracket.Place place = value == bracket.Low ? Bracket.Place.AtLow
                    : value == bracket.High ? Bracket.Place.AtHigh : Bracket.Place.Inside;
                sums[(int)place] += weight;
                if (place != Bracket.Place.Inside)
                    continue;
                sums[(int)Bracket.Place.RowsInside]++;
                if (skip-- > 0)
                    continue;
                found.Add(value);
                found.Add(weight);
                skip = bracket.Stride - 1;
            }
        }

        return skip;
    }
}
