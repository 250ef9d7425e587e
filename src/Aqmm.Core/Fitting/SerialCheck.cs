using System.Globalization;
using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Kernels.Shards;

namespace Aqmm.Fitting;

/// <summary>
/// Looks, in a mixed model with no time, for a covariate along which neighbouring residuals of a cluster are more alike
/// than any two. It takes their signs, which outliers and changes of scale do not move.
/// </summary>
/// <param name="Column">That covariate.</param>
/// <param name="Correlation">How much more the neighbours correlate.</param>
internal sealed record SerialCheck(string Column, double Correlation)
{
    private const int SampleRows = 8000, LeastClusters = 4, Bins = 40, MostColumns = 20;

    // Less than this correlation does no harm, however sure it is. The other is in standard errors.
    private const double LeastCorrelation = 0.1, LeastEvidence = 3.5;

    /// <summary>The strongest, or null if there is none or a time could not be given.</summary>
    public static SerialCheck? Find(Problem problem, Estimate estimate)
    {
        (FitData data, Hierarchy hierarchy) = (problem.Design.Data, problem.Design.Data.Hierarchy);
        if (estimate.LocationScale is not { Interpolates: false } model || data.Series is not null
            || data is { RowWeights: not null, Survey: null } || hierarchy.Factors is [] || hierarchy.IsCrossed)
            return null;
        int innermost = Series.Innermost(hierarchy);
        if (innermost < 0 || innermost >= hierarchy.Factors.Length)
            return null;
        (int[] rows, Partition clusters) = Sample(hierarchy.Groupings[innermost], data.AllRows);
        using RowVector residuals = problem.Rows.Residuals(model.Response, model.Location.Coefficients);
        double[] signs = Partition.Take(problem.Rows.Read(residuals), rows), all = data.Communicator.Gather([.. signs]);
        Sorting.Sort(all);
        signs = Array.ConvertAll(signs, residual => (double)residual.CompareTo(all[all.Length / 2]));
        int[] tableRows = Partition.Take(hierarchy.TableRows, rows);
        SerialCheck? strongest = null;
        foreach (
            (string name, double[] times) in Candidates(data, tableRows).DistinctBy(own => own.Name).Take(MostColumns))
        {
            if (Excess(clusters, times, signs, data.Communicator) is var found
                && found > (strongest?.Correlation ?? LeastCorrelation))
                strongest = new(name, found);
        }

        return strongest;
    }

    public Note Note() => new("serial-correlation", $"Within a cluster, residuals that are near in {Column} are "
        + $"alike: neighbours correlate by about {Figures.Fixed(Correlation, 1)} more than other pairs. "
        + $"Trends can then be false, and outer quantiles misplaced. If each cluster has a course of its own along "
        + $"{Column}, give it a slope or a curve in the formula. If {Column} is the time, refit with --time {Column}.");

    // The first rows of some clusters, which are chosen by their labels.
    private static (int[] Rows, Partition Clusters) Sample(Grouping grouping, long allRows)
    {
        double[] lots = Array.ConvertAll(grouping.Keys, SeriesSample.Lot);
        double share = Math.Max((double)SampleRows / allRows, (double)LeastClusters / lots.Length);
        share = Math.Max(share, lots.Min());
        List<int> rows = [];
        int[] counts = new int[lots.Length], levels = grouping.Rows.PartOf;
        for (int row = 0; row < levels.Length; row++)
        {
            if (lots[levels[row]] <= share && counts[levels[row]]++ < SampleRows)
                rows.Add(row);
        }

        return ([.. rows], Partition.ByCode(Partition.Take(levels, [.. rows]), lots.Length));
    }

    // The formula's numeric columns, and those of factors whose levels are all numbers, as in factor(week).
    private static IEnumerable<(string Name, double[] Values)> Candidates(FitData data, int[] rows)
    {
        static double Number(string label) =>
            double.TryParse(label, CultureInfo.InvariantCulture, out double number) ? number : double.NaN;

        foreach (Variable variable in Prediction.PopulationDistribution.VariablesOf(data.Columns.Formula))
        {
            if (data.Columns.Levels.GetValueOrDefault(variable.Name) is not { } levels)
            {
                foreach (string name in variable.NumberColumns)
                    yield return (name, Partition.Take(data.Frame.Table.Column(name).Numbers(), rows));
            }
            else if (variable.Columns is [var name] && Array.ConvertAll(levels, Number) is var numbers
                && Array.TrueForAll(numbers, double.IsFinite))
            {
                yield return (name, Array.ConvertAll(rows, row => numbers[(int)data.Frame[variable][row]]));
            }
        }
    }

    // Zero unless it is clear. Rows at one value are not neighbours, since they may share an effect of that value.
    private static double Excess(Partition clusters, double[] times, double[] signs, Communicator comm)
    {
        (double least, double greatest) =
            times is [] ? (double.MaxValue, double.MinValue) : Kernels.Simd.Extremes(times);
        (least, greatest) = (comm.Min(least), comm.Max(greatest));
        if (!(greatest - least is > 0 and < double.PositiveInfinity))
            return 0;

        // What all the clusters share is a curve that is too stiff, and not a correlation.
        int[] bins =
            Array.ConvertAll(times, time => Math.Clamp((int)((time - least) / (greatest - least) * Bins), 0, Bins - 1));
        double[] means = new Partition(bins, Bins) { Communicator = comm }.Means(signs, null);
        (int[] order, int[] starts) = Series.Sort(clusters, times);
        double excess = 0, squares = 0, variance = 0;
        for (int cluster = 0; cluster < clusters.Count; cluster++)
        {
            (int first, int count) = (starts[cluster], starts[cluster + 1] - starts[cluster]);
            double sum = 0, square = 0, differences = 0, pairs = 0, last = 0;
            for (int at = first; at < first + count && count > 2; at++)
            {
                double own = signs[order[at]] - means[bins[order[at]]];
                if (at > first && times[order[at]] > times[order[at - 1]])
                    (differences, pairs) = (differences + ((own - last) * (own - last) / 2), pairs + 1);
                (sum, square, last) = (sum + own, square + (own * own), own);
            }

            // In any order, half a squared difference would have the cluster's variance as its mean.
            double within = count > 2 ? (square - (sum * sum / count)) / (count - 1) : 0;
            (excess, squares) = (excess + (pairs * within) - differences, squares + (pairs * within));
            variance += pairs * within * within;
        }

        double[] sums = comm.Sum(excess, squares, variance);
        return sums[0] > LeastEvidence * Math.Sqrt(sums[2]) ? Math.Sin(Math.PI / 2 * sums[0] / sums[1]) : 0;
    }
}
