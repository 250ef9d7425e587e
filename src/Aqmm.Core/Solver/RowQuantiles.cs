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
    // A GPU takes two more passes for a tenth of the bytes.
    private static readonly Sizes OnDevice = new(Sample: 1024, Most: 4096);

    // Every rank receives what is gathered, so however a sample misleads, a pass brings no more rows than this.
    private const int MostRisked = 1 << 22;

    private const int BracketSums = (int)Place.RowsInside + 1;

    // A share this small is more than the rounding in a sum of weights, and less than any row.
    private const double Hair = 1e-11;

    /// <summary>
    /// The least value (or size) such that the rows at or below it hold at least this share of the weight.
    /// </summary>
    public static double Quantile(this RowSet rows, RowVector values, double share, bool absolute = false) =>
        Select(rows, values, share, absolute).Value;

    /// <summary>
    /// The signed quantile, halfway between the two candidates where there is a gap, so that it mirrors.
    /// </summary>
    public static double MidQuantile(this RowSet rows, RowVector values, double share)
    {
        (double low, double? high) = Select(rows, values, share - Hair, absolute: false);
        high ??= 1 - rows.SharesBeside(values, low).Above >= share + Hair ? low : rows.Quantile(values, share + Hair);
        return (low + high.Value) / 2;
    }

    /// <summary>The greatest value less the least. Few rows lie beyond the extremes of a sample.</summary>
    public static double Range(this RowSet rows, RowVector values)
    {
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        void Widen(double from, double to, int stride)
        {
            List<double> found = [];
            rows.Run(new Bracket(rows.Weighting, values, false, from, to, stride) { Gathered = found }, BracketSums);
            for (int at = 0; at < found.Count; at += 2)
                (low, high) = (Math.Min(low, found[at]), Math.Max(high, found[at]));
        }

        Widen(double.NegativeInfinity, double.PositiveInfinity, Sizes.For(rows).Stride(rows.StoredRows));

        // Many rows can be tied at an extreme, and the last digit keeps them out.
        Widen(double.NegativeInfinity, Math.BitDecrement(low), 1);
        Widen(Math.BitIncrement(high), double.PositiveInfinity, 1);
        return high - low;
    }

    /// <summary>
    /// A half-width that holds this share of the residuals. It is a hair more than their quantile, so that rounding
    /// does not decide whether the row at the edge is inside.
    /// </summary>
    public static double HalfWidthHolding(this RowSet rows, RowVector residuals, double share) =>
        rows.Quantile(residuals, Math.Min(share, 1) - Hair, absolute: true) * (1 + 1e-7);

    // The last rows that are gathered often hold the quantile at a hair more weight too.
    private static (double Value, double? HairAbove) Select(RowSet rows, RowVector values, double share, bool absolute)
    {
        Sizes sizes = Sizes.For(rows);
        var outer = new Bracket(rows.Weighting, values, absolute, double.NegativeInfinity, double.PositiveInfinity, 1);
        (double wanted, double outerRows) = (share * rows.TotalWeight, rows.StoredRows);
        Bracket bracket =
            outer with { Stride = rows.StoredRows < 4 * sizes.Sample ? 1 : sizes.Stride(rows.StoredRows) };
        for (bool isFirst = true; ; isFirst = false)
        {
            List<double> gathered = [];
            double[] sums = rows.Run(bracket with { Gathered = gathered }, BracketSums);
            Span<WeightedValue> found = MemoryMarshal.Cast<double, WeightedValue>(CollectionsMarshal.AsSpan(gathered));
            bool isSample = isFirst && bracket.Stride > 1;
            double inside = isSample ? rows.TotalWeight : sums[(int)Place.Inside];
            double left = wanted - sums[(int)Place.Below] - sums[(int)Place.AtLow];
            bool below = left <= 0 && sums[(int)Place.Below] + sums[(int)Place.AtLow] > 0;
            bool above = !below && (left > inside || inside == 0) && double.IsFinite(bracket.High);
            if ((wanted <= sums[(int)Place.Below] && sums[(int)Place.Below] > 0 && bracket.Low > outer.Low)
                || (above && left > inside + sums[(int)Place.AtHigh] && bracket.High < outer.High))
            {
                // The sample misled, but the sums tell on which side to look.
                outer = above ? outer with { Low = bracket.High } : outer with { High = bracket.Low };
                bracket = outer with { Stride = sizes.StrideWithin(outerRows) };
                continue;
            }

            if (above || below)
                return (above ? bracket.High : bracket.Low, null);
            if (bracket.Stride == 1)
            {
                double more = left + (2 * Hair * rows.TotalWeight);
                return found.IsEmpty ? (bracket.Low, null)
                    : more >= inside ? (WeightedValue.Select(found, left), null)
                    : WeightedValue.Select(found, left, more);
            }

            (outer, outerRows) = (bracket, isSample ? outerRows : sums[(int)Place.RowsInside]);
            bracket = Narrow(outer, found, inside > 0 ? left / inside : 0, outerRows, sizes);
        }
    }

    private static Bracket Narrow(Bracket outer, Span<WeightedValue> sample, double share, double rows, Sizes sizes)
    {
        double total = 0, squares = 0, between = 1;
        foreach (WeightedValue item in sample)
            (total, squares) = (total + item.Weight, squares + (item.Weight * item.Weight));
        if (!(squares > 0 && double.IsFinite(total * total)))
            return outer with { Stride = 1 };

        // Three standard errors, by the sample's effective size. Under a half, so that at least one limit moves.
        double size = total * total / squares;
        double margin = Math.Min((3 * Math.Sqrt(Math.Abs(share * (1 - share)) / size)) + (4 / size), 0.25);
        (double low, double high) = WeightedValue.Select(sample, (share - margin) * total, (share + margin) * total);
        (low, high) = (share - margin > 0 ? low : outer.Low, share + margin < 1 ? high : outer.High);
        foreach (WeightedValue item in sample)
            between += item.Value > low && item.Value < high ? 1 : 0;
        int stride = Math.Max(sizes.StrideWithin(between * outer.Stride), (int)Math.Ceiling(rows / MostRisked));
        return outer with { Low = low, High = high, Stride = stride };
    }

    /// <summary>The rows of a sample, and the most that are gathered whole.</summary>
    private sealed record Sizes(int Sample, int Most)
    {
        // A sample of m leaves some rows over the root of m to gather, and the two cost alike at this power.
        public static Sizes For(RowSet rows) => rows.Shard.HasOwnMemory ? OnDevice
            : new((int)Math.Clamp(1.5 * Math.Cbrt(rows.StoredRows * rows.StoredRows), 128, 16_384), Most: 65_536);

        // An odd stride does not fall in step with pairs of rows.
        public int Stride(double rows) => (int)Math.Min(rows / Sample, 1 << 30) | 1;

        public int StrideWithin(double rows) => rows <= Most ? 1 : Stride(rows);
    }
}
