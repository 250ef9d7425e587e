using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// The <see cref="SampledRows"/> of all ranks as the recalibration sees them. Every rank holds it whole.
/// </summary>
internal sealed record PopulationSample
{
    // A least or greatest response that so many rows share is a limit, though the user gave no bound.
    private const double TiedShare = 0.01, LeastTied = 10;

    // A score is not followed further out, where no moment changes any more.
    private const double FarScore = 40;

    // The scores then miss by about a tenth of this. Exact tables took half of a whole fit where scales have effects.
    private const double ScoreTolerance = 0.003;

    /// <summary>
    /// Cluster i has the rows from Starts[i] up to Starts[i + 1]. With a time, it is a series in order.
    /// </summary>
    public required int[] Starts { get; init; }

    /// <summary>For each cluster, its rows in the data over its rows here.</summary>
    public required double[] Thinning { get; init; }

    /// <summary>For each cluster, its <see cref="SampledCluster.Share"/>.</summary>
    public required double[] Shares { get; init; }

    /// <summary>Each row's normal score under the mixed model.</summary>
    public required double[] Scores { get; init; }

    /// <summary>The derivative of that score in the response.</summary>
    public required double[] ScoreSlopes { get; init; }

    public required Censoring[] Censored { get; init; }

    /// <summary>The regressors that were asked for, each over the rows.</summary>
    public required double[][] Regressors { get; init; }

    /// <summary>Each row's weight within its cluster.</summary>
    public required double[] Within { get; init; }

    /// <summary>Each row's whole weight.</summary>
    public required double[] Weights { get; init; }

    public required UnitCovariance Units { get; init; }

    /// <summary>
    /// What the fitted effects of each row's cluster add to it, in standard deviations of the population.
    /// </summary>
    public required double[] Levels { get; init; }

    /// <summary>The shared terms' variables that are constant within clusters.</summary>
    public required Variable[] OfClusters { get; init; }

    /// <summary>The parametric terms' variables that are factors, or have only two values.</summary>
    public required Variable[] Groups { get; init; }

    /// <summary>Null unless the fit has a time.</summary>
    public required double[]? Times { get; init; }

    /// <summary>With a time, a number from zero to one for each row, which its series' label decides.</summary>
    public required double[]? Lots { get; init; }

    /// <summary>The data column along which the result is checked, if there is one.</summary>
    public required double[]? Along { get; init; }

    public required double? Floor { get; init; }

    public required double? Ceiling { get; init; }

    public int Rows => Scores.Length;

    public int Clusters => Starts.Length - 1;

    /// <param name="model">The mixed model.</param>
    /// <param name="data">Its rows.</param>
    /// <param name="sampled">This rank's part of the sample.</param>
    /// <param name="regressors">The places of the regressors to keep.</param>
    /// <param name="along">The name of a numeric column, or null.</param>
    public static PopulationSample Of(
        FittedModel model, FitData data, SampledRows sampled, int[] regressors, string? along)
    {
        Communicator comm = data.Communicator;
        int[] rows = sampled.Rows, tableRows = Partition.Take(data.Hierarchy.TableRows, rows);
        Matrix chosen = Matrix.Of(
            regressors.Length,
            model.Columns.Width + PopulationState.ExtraRegressors,
            (i, j) => regressors[i] == j ? 1 : 0);
        ModelRows own = PopulationDistribution.Of(model, ScoreTolerance)!.OfModel(data.Frame, tableRows, chosen);
        double[] response = Partition.Take(data.Frame[model.Columns.Formula.Response], tableRows);
        double[] scores = [.. response.Select((value, i) => own.Score(i, value))];
        double[] Each(Func<int, double> value)
        {
            var values = new double[rows.Length];
            for (int i = 0; i < values.Length; i++)
                values[i] = value(i);
            return comm.Gather(values);
        }

        double[] factors = sampled.ByRow(cluster => cluster.Factor), all = comm.Gather(response);
        double[] weights = Each(i => factors[i] * (data.TotalWeights?[rows[i]] ?? 1));
        ValueRange range = model.State.Response?.Values ?? new(all.DefaultIfEmpty().Min(), all.DefaultIfEmpty().Max());
        double? IfTied(double value) => Simd.Dot(Array.ConvertAll(all, y => y == value ? 1.0 : 0), weights)
            >= Math.Max(TiedShare * Simd.Sum(weights), LeastTied) && range.Minimum < range.Maximum ? value : null;
        ResponseLimits limits = model.State.Limits();
        double? floor = limits is { Low: null, LowColumn: null } ? IfTied(range.Minimum) : null;
        double? ceiling = limits is { High: null, HighColumn: null } ? IfTied(range.Maximum) : null;
        RowLimits bounds = limits.At(data.Frame.Table);
        SampledCluster[] clusters = comm.Gather(sampled.Clusters);
        var starts = new int[clusters.Length + 1];
        for (int cluster = 0; cluster < clusters.Length; cluster++)
            starts[cluster + 1] = starts[cluster] + clusters[cluster].Size;
        return new()
        {
            Starts = starts,
            Thinning = Array.ConvertAll(clusters, cluster => (double)cluster.WholeSize / cluster.Size),
            Shares = Array.ConvertAll(clusters, cluster => cluster.Share(data)),
            Scores = Each(i => Math.Clamp(scores[i], -FarScore, FarScore)),
            ScoreSlopes = Each(i => own.ScoreSlope(i, response[i], scores[i])),
            Censored = comm.Gather([.. response.Select((y, i) =>
                y <= floor
                    ? Censoring.AtMost : y >= ceiling ? Censoring.AtLeast : bounds[tableRows[i]].CensoringOf(y))]),
            Regressors = Array.ConvertAll(own.Predictors, column => comm.Gather(column)),
            Within = Each(i => data.RowWeights?[rows[i]] ?? 1),
            Weights = weights,
            Units = UnitCovariance.Of(data, sampled, hasAll: Array.TrueForAll(clusters, own => own.Chance == 1)),
            Levels = comm.Gather(LevelsOf(model, data, rows, own)),
            OfClusters = [.. ModelColumns.SharedVariables(model.Columns.Formula).Where(variable =>
                comm.All(IsConstant(Partition.Take(data.Frame[variable], tableRows), sampled.Clusters)))],
            Groups = [.. model.Columns.Formula.Fixed.Variables.Where(variable =>
                model.Columns.Levels.ContainsKey(variable.Name)
                || comm.Gather([.. Partition.Take(data.Frame[variable], tableRows).Distinct().Take(3)])
                    .Distinct().Count() < 3)],
            Times = data.Series is { } series ? Each(i => series.Times[rows[i]]) : null,
            Lots = data.Series is null ? null : comm.Gather(SerialScores.LotsOf(data, sampled)),
            Along = along is null ? null
                : comm.Gather(
                    Partition.Take(model.Columns.Formula.Column(data.Frame.Table, along).Numbers(), tableRows)),
            Floor = floor,
            Ceiling = ceiling,
        };
    }

    private static bool IsConstant(double[] values, SampledCluster[] clusters)
    {
        for (int cluster = 0, start = 0; cluster < clusters.Length; start += clusters[cluster++].Size)
        {
            for (int row = start + 1; row < start + clusters[cluster].Size; row++)
            {
                if (values[row] != values[start])
                    return false;
            }
        }

        return true;
    }

    private static double[] LevelsOf(FittedModel model, FitData data, int[] rows, ModelRows own)
    {
        double[] levels = new double[rows.Length], values = new double[rows.Length];
        int[] tableRows = Partition.Take(data.Hierarchy.TableRows, rows);
        foreach (int term in data.TermsOfFactor.FirstOrDefault() ?? [])
        {
            TermColumn[] columns = model.Columns.RandomColumns[term];
            double[] effects = model.State.Centre!.RandomEffects[term].Effects;
            int[] clusters = data.Hierarchy.Factors[0].Rows.PartOf;
            for (int column = 0; column < columns.Length; column++)
            {
                data.Frame.Evaluate(columns[column], tableRows, values);
                for (int i = 0; i < rows.Length; i++)
                {
                    levels[i] += values[i] * effects[(clusters[rows[i]] * columns.Length) + column]
                        / Math.Sqrt(own.Rows[i].Variance);
                }
            }
        }

        return levels;
    }
}
