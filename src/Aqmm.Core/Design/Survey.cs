using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// A survey's design. Its weights have a mean of one over the rows, and the fit maximises the pseudo-likelihood of
/// Pfeffermann and others (1998): a cluster's weight multiplies all that it contributes, its effects' penalty included,
/// and within it the rows' weights add up to their number.
/// </summary>
/// <param name="Strata">Of the units.</param>
/// <param name="Total">Each row's whole weight, or null for ones.</param>
/// <param name="Levels">For each grouping factor, the mean weight of the rows of each level.</param>
/// <param name="Clusters">The same for the design's clusters.</param>
internal sealed record Survey(Strata Strata, double[]? Total, double[][] Levels, double[]? Clusters)
{
    /// <summary>For each row, the weight of its cluster.</summary>
    public double[]? ClustersByRow { get; init; }

    public static Survey Read(
        Formula formula, Table table, DataRequest request, Hierarchy hierarchy, DataWeights weights)
    {
        if (request.Strata is not null && hierarchy.IsCrossed)
        {
            throw new AqmmException($"Strata need units that are independent, but {hierarchy.OutermostNames} are "
                + $"crossed. Name with --cluster a unit that holds them, make one of them a fixed factor, or leave "
                + $"out --strata.");
        }

        Grouping? units = hierarchy.UnitFactor?.At(formula, table, Partition.Sequence(table.RowCount));
        var strata = Strata.Read(table, request.Strata, units, hierarchy);
        if (TotalWeights(table, request, hierarchy, weights.Total) is not { } total)
            return new(strata, null, [], null);
        double[][] means = Array.ConvertAll(hierarchy.Groupings, grouping => grouping.Rows.Means(total, null));
        return new(strata, total, means[..hierarchy.Factors.Length], means is [] ? total : means[0])
        {
            ClustersByRow = means is [] ? total : Partition.Take(means[0], hierarchy.Groupings[0].Rows.PartOf),
        };
    }

    /// <summary>The rows' weights within their clusters, or null where they are all one.</summary>
    public double[]? Within()
    {
        double[] within = Total is null ? [] : [.. Total.Zip(ClustersByRow!, (own, mean) => own / mean)];
        return Array.TrueForAll(within, weight => Math.Abs(weight - 1) < 1e-12) ? null : within;
    }

    /// <summary>
    /// Whether clusters are small and a few of their rows hold most of the weight. The limits lie between designs whose
    /// intervals at tau 0.9 covered 0.82, and ones that covered over 0.9.
    /// </summary>
    public bool IsUnevenWithin(Grouping clusters)
    {
        double effect = Within() is { } within ? Simd.Dot(within, within) / within.Length : 1;
        return effect > 1.25 && clusters.Rows.PartOf.Length / effect < 5.0 * clusters.Keys.Length;
    }

    /// <summary>Multiplies the copies of the clusters and of the levels by their sampling weights.</summary>
    public Weights Weigh(Weights copies, int[] termOfFactor, int terms)
    {
        static double[] Times(double[] own, double[]? others) =>
            others is null ? own : [.. own.Zip(others, (left, right) => left * right)];

        if (Clusters is null)
            return copies;
        var levels = new double[]?[terms];
        for (int factor = 1; factor < Levels.Length; factor++)
            levels[termOfFactor[factor]] = Times(Levels[factor], copies.Levels?[termOfFactor[factor]]);
        return new(copies.Rows, Times(Clusters, copies.Clusters), Levels.Length > 1 ? levels : null)
        {
            Repeats = copies.Rows,
        };
    }

    // A unit with random effects and a weight of its own has that weight, whatever its rows' add up to.
    private static double[]? TotalWeights(Table table, DataRequest request, Hierarchy hierarchy, double[]? ofUnits)
    {
        double[]? total = request.SamplingWeights is not { } name ? ofUnits
            : Partition.Take(table.Column(name).Numbers(), hierarchy.TableRows);
        if (total is null)
            return null;
        if (ofUnits is not null && total != ofUnits)
        {
            Partition? units = Array.Find(hierarchy.Factors, factor => factor == hierarchy.UnitFactor)?.Rows;
            double[]? means = units?.Means(total, null);
            for (int row = 0; row < total.Length; row++)
                total[row] *= ofUnits[row] / (means?[units!.PartOf[row]] ?? 1);
        }

        // Single precision hides the rounding by which weights on two scales would differ.
        double mean = Simd.Sum(total) / total.Length;
        return Array.ConvertAll(total, weight => Math.Max((double)(float)(weight / mean), float.Epsilon));
    }
}
