using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// A copula for each group of series, where the groups keep their places differently: boys and girls in puberty, or
/// the arms of a trial.
/// </summary>
/// <param name="Variable">The formula's variable that tells the groups apart.</param>
/// <param name="Values">Its value in each group, which for a factor is the place of the level.</param>
/// <param name="Copulas">Of each group.</param>
internal sealed record GroupCopulas(string Variable, double[] Values, Copula[] Copulas)
{
    private const int MostGroups = 8;

    // The chi-squared statistic that a split needs for each parameter that it adds.
    private const double LeastEvidence = 2;

    /// <summary>Null for a value that no group had.</summary>
    public Copula? Of(double value) => Copulas.ElementAtOrDefault(Array.IndexOf(Values, value));

    /// <summary>Those of the variable that has the most evidence, or null if none has enough.</summary>
    /// <param name="data">All the series.</param>
    /// <param name="pooled">Their <see cref="CopulaFit.Robust"/> fit.</param>
    /// <param name="variables">Each has a value for each row.</param>
    /// <param name="workers">Threads.</param>
    public static GroupCopulas? Select(
        ScoreSeries data, CopulaFit pooled, IEnumerable<(string Name, double[] Values)> variables, Workers workers)
    {
        Split[] splits = [.. variables.Select(own => Split.By(data, own.Name, own.Values)).OfType<Split>()];
        var tried = new (CopulaFit[] Fits, double Evidence)[splits.Length];
        workers.For(splits.Length, at => tried[at] = Try(splits[at].Groups, pooled));
        if (splits is [] || tried.Index().MaxBy(own => own.Item.Evidence) is not (int best, { Evidence: > 0 } found))
            return null;
        return new(
            splits[best].Variable, splits[best].Values,
            [.. splits[best].Groups.Zip(found.Fits, (group, fit) => CopulaFit.Of(group, fit).Copula)]);
    }

    // The fall in deviance is scaled by its variance between the series. People differ in how erratic they are, so the
    // plain likelihood ratio would split long series by chance.
    private static (CopulaFit[], double) Try(ScoreSeries[] groups, CopulaFit pooled)
    {
        CopulaFit[] fits = Array.ConvertAll(groups, pooled.Towards);
        double[] falls = [.. groups.Zip(fits).SelectMany(own =>
            pooled.Deviances(own.First).Zip(own.Second.Deviances(own.First), (before, after) => before - after))];
        double fall = Simd.Sum(falls), statistic = fall > 0 ? 4 * fall * fall / Simd.Dot(falls, falls) : 0;
        return (fits, statistic - (LeastEvidence * (groups.Length - 1) * pooled.Parameters.Length));
    }

    private sealed record Split(string Variable, double[] Values, ScoreSeries[] Groups)
    {
        // Null unless the variable has a few values, and only one in each series.
        public static Split? By(ScoreSeries data, string variable, double[] values)
        {
            double[] distinct = [.. values.Distinct().Take(MostGroups + 1).Order()];
            int[] all = Partition.Sequence(data.Count);
            if (distinct.Length is < 2 or > MostGroups
                || all.Any(series => data.RowsOf(series).Any(row => values[row] != values[data.Starts[series]])))
                return null;
            return new(variable, distinct, Array.ConvertAll(
                distinct, value => data.Take(Array.FindAll(all, series => values[data.Starts[series]] == value))));
        }
    }
}
