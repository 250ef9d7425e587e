using System.Runtime.InteropServices;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Place = Aqmm.Kernels.Shards.Bracket.Place;

namespace Aqmm.Solver;

/// <summary>
/// Exact weighted quantiles of rows that stay on their shards. A sample brackets the quantile, a pass samples the rows
/// inside the bracket, and so on until few enough are left to gather. Two passes are usual.
/// </summary>
internal static class RowQuantiles
{
    private const int SampleRows = 4096, MostGathered = 16 * SampleRows;

    /// <summary>The least value (or size) such that the rows at or below it hold at least this share of the weight.</summary>
    public static double Quantile(this RowSet rows, RowVector values, double share, bool absolute = false)
    {
        var whole = new Bracket(rows.Weighting, values, absolute, double.NegativeInfinity, double.PositiveInfinity, 1);
        double wanted = share * rows.TotalWeight;
        (Bracket outer, double outerRows) = (whole, rows.StoredRows);
        Bracket bracket = whole with { Stride = rows.StoredRows < 4 * SampleRows ? 1 : Stride(rows.StoredRows) };
        for (bool isFirst = true; ; isFirst = false)
        {
            List<double> gathered = [];
            double[] sums = rows.Run(bracket with { Gathered = gathered }, (int)Place.RowsInside + 1);
            Span<WeightedValue> found = MemoryMarshal.Cast<double, WeightedValue>(CollectionsMarshal.AsSpan(gathered));
            bool isSample = isFirst && bracket.Stride > 1;
            double inside = isSample ? rows.TotalWeight : sums[(int)Place.Inside];
            double left = wanted - sums[(int)Place.Below] - sums[(int)Place.AtLow];
            bool above = left > inside && double.IsFinite(bracket.High);
            if ((wanted <= sums[(int)Place.Below] && sums[(int)Place.Below] > 0)
                || (above && left > inside + sums[(int)Place.AtHigh] && bracket != outer))
            {
                // The sample misled, which is rare.
                bracket = outer with { Stride = 1 };
                continue;
            }

            if (above || (left <= 0 && sums[(int)Place.AtLow] > 0))
                return above ? bracket.High : bracket.Low;
            if (bracket.Stride == 1)
                return found.IsEmpty ? bracket.Low : WeightedValue.Select(found, left);
            (outer, outerRows) = (bracket with { Stride = 1 }, isSample ? outerRows : sums[(int)Place.RowsInside]);
            bracket = Narrow(outer, found, inside > 0 ? left / inside : 0, outerRows);
        }
    }

    /// <summary>The signed quantile, halfway between the two candidates where there is a gap, so that it mirrors.</summary>
    public static double MidQuantile(this RowSet rows, RowVector values, double share)
    {
        double low = rows.Quantile(values, share - 1e-11);
        double beyond = rows.Sums(values, SmoothedLoss.Above(low)).Derivative / rows.TotalWeight;
        return 1 - beyond >= share + 1e-11 ? low : (low + rows.Quantile(values, share + 1e-11)) / 2;
    }

    /// <summary>
    /// A half-width that holds this share of the residuals. It is a hair more than their quantile, so that rounding
    /// does not decide whether the row at the edge is inside.
    /// </summary>
    public static double HalfWidthHolding(this RowSet rows, RowVector residuals, double share) =>
        rows.Quantile(residuals, Math.Min(share, 1) - 1e-11, absolute: true) * (1 + 1e-7);

    // An odd stride does not fall in step with pairs of rows.
    private static int Stride(double rows) => (int)Math.Min(rows / SampleRows, 1 << 30) | 1;

    private static Bracket Narrow(Bracket outer, Span<WeightedValue> sample, double share, double rows)
    {
        double total = 0, margin = (4 * Math.Sqrt(Math.Abs(share * (1 - share)) / sample.Length)) + (4.0 / sample.Length);
        foreach (WeightedValue item in sample)
            total += item.Weight;
        if (!(margin < 0.25))
            return outer;
        double expected = 2 * margin * rows;
        return outer with
        {
            Low = share - margin > 0 ? WeightedValue.Select(sample, (share - margin) * total) : outer.Low,
            High = share + margin < 1 ? WeightedValue.Select(sample, (share + margin) * total) : outer.High,
            Stride = expected <= MostGathered ? 1 : Stride(expected),
        };
    }
}
