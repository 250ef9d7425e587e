using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Fitting;

/// <summary>
/// The covariance of sums over a sample's rows, where only its units are independent. Factors that cross add their
/// covariances, which counts a row's own share more than once.
/// </summary>
/// <param name="Clusterings">The rows' units, or their levels of each factor that crosses.</param>
/// <param name="Copies">For each unit of the first, how many it stands for.</param>
/// <param name="Strata">Those units' strata, if they have any.</param>
/// <param name="Count">The number of units, with their copies.</param>
/// <param name="DegreesOfFreedom">Of the covariance.</param>
internal sealed record UnitCovariance(
    Partition[] Clusterings, double[] Copies, Strata? Strata, double Count, double DegreesOfFreedom)
{
    private readonly double[]?[] _scratch = new double[]?[Clusterings.Length];

    // A unit's rows mostly follow each other, and are then summed as vectors.
    private readonly int[][] _runEnds = Array.ConvertAll(Clusterings, own => Array.FindAll(
        Partition.Sequence(own.PartOf.Length + 1),
        end => end > 0 && (end == own.PartOf.Length || own.PartOf[end] != own.PartOf[end - 1])));

    private readonly double[]? _shares =
        Copies.AsSpan().ContainsAnyExcept(1) ? Array.ConvertAll(Copies, copies => 1 / Math.Sqrt(copies)) : null;

    /// <param name="data">The fit's rows.</param>
    /// <param name="sampled">This rank's part of the sample.</param>
    /// <param name="hasAll">Whether it has every cluster. If not, it varies between the strata too.</param>
    public static UnitCovariance Of(FitData data, SampledRows sampled, bool hasAll)
    {
        (Hierarchy hierarchy, Communicator comm, int[] rows) = (data.Hierarchy, data.Communicator, sampled.Rows);
        int[] firsts =
            [.. Enumerable.Range(0, hierarchy.Groupings is [] ? 0 : hierarchy.Units).Select(hierarchy.FirstRowOf)];
        int[] units = hierarchy.Groupings is [] ? rows
            : Array.ConvertAll(rows, row => Array.BinarySearch(firsts, row) is var at && at >= 0 ? at : ~at - 1);
        Partition[] clusterings = hierarchy.Groupings is []
            ? [new(Partition.Sequence((int)comm.Count(rows.Length)), (int)comm.Count(rows.Length))]
            : [.. hierarchy.Outermost.Select(index => hierarchy.Groupings[index]).Select(grouping =>
                Partition.ByCode(comm.Gather(Partition.Take(grouping.Rows.PartOf, rows)), grouping.Keys.Length))];
        int[] items = clusterings[0].FirstItems();
        double[] copies = Partition.Take(comm.Gather(sampled.ByRow(cluster => cluster.Copies(data))), items);
        Strata? strata = null;
        if (hasAll && data.Survey?.Strata is { Sizes: [_, _, ..] sizes } whole)
        {
            int[] stratumOf = Partition.Take(comm.Gather(Partition.Take(whole.Units.PartOf, units)), items);
            strata = new(new(stratumOf, sizes.Length), sizes);
        }

        double count = clusterings.Skip(1).Aggregate(copies.Sum(), (least, other) => Math.Min(least, other.Count));
        return new(clusterings, copies, strata, count, Math.Max(count - data.UnitCount + data.DegreesOfFreedom, 1));
    }

    /// <summary>The variance of the sum of these products.</summary>
    public double Variance((double[] Left, double[] Right) products)
    {
        (double[] left, double[] right) = products;
        double variance = 0;
        for (int index = 0; index < Clusterings.Length; index++)
        {
            double[] totals = Totals(index, left, right, _scratch[index] ??= new double[Clusterings[index].Count]);
            variance += Simd.Dot(totals, totals);
        }

        return variance * Count / DegreesOfFreedom;
    }

    /// <summary>The covariance of the sums of these products. In strata it is Binder's (1983).</summary>
    public Matrix Covariance((double[] Left, double[] Right)[] products)
    {
        var covariance = new Matrix(products.Length, products.Length);
        for (int index = 0; index < Clusterings.Length; index++)
        {
            double[][] totals = Array.ConvertAll(
                products, own => Totals(index, own.Left, own.Right, new double[Clusterings[index].Count]));
            if (Strata is { } strata)
                totals = Array.ConvertAll(totals, own => AboutMeans(own, strata));
            covariance.Add(Strata is null ? Count / DegreesOfFreedom : 1, ColumnProducts.Of(totals, totals));
        }

        return covariance;
    }

    // The units that have no rows have totals of zero, and one more item for each stratum stands for them all.
    private static double[] AboutMeans(double[] totals, Strata strata)
    {
        (Partition units, int[] sizes) = strata;
        double[] sums = units.Sums(totals, null), present = units.Totals(null);
        double Mean(int stratum) => sums[stratum] / Math.Max(sizes[stratum], 1);
        double Correction(int stratum) => Math.Sqrt(sizes[stratum] / Math.Max(sizes[stratum] - 1.0, 1));
        return
        [
            .. units.PartOf.Select((stratum, unit) => (totals[unit] - Mean(stratum)) * Correction(stratum)),
            .. sizes.Select(
                (size, stratum) => Mean(stratum) * Correction(stratum) * Math.Sqrt(size - present[stratum])),
        ];
    }

    private double[] Totals(int index, double[] left, double[] right, double[] totals)
    {
        int[] unitOf = Clusterings[index].PartOf;
        Array.Clear(totals);
        int[] ends = _runEnds[index];
        for (int run = 0, start = 0; run < ends.Length; start = ends[run++])
            totals[unitOf[start]] += Simd.Dot(left.AsSpan(start, ends[run] - start), right.AsSpan(start));
        if (index == 0 && _shares is not null)
            Simd.Multiply(totals, _shares);
        return totals;
    }
}
