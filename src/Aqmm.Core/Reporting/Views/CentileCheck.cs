using Aqmm.Reporting;

namespace Aqmm;

/// <summary>
/// Whether some rows' z-scores in the population are standard normal in each band of a covariate: the numbers behind
/// <c>aqmm plot --worm</c>. Its limits and tests allow for the clusters.
/// </summary>
public sealed class CentileCheck
{
    internal CentileCheck(string along, CentileBand[] bands, QStatistics statistics, List<Note> notes) =>
        (Along, Bands, PValues, CodedNotes) = (along, bands.AsReadOnly(), statistics.PValues.AsReadOnly(), notes);

    /// <summary>The bands, which have about equal numbers of rows.</summary>
    public IReadOnlyList<CentileBand> Bands { get; }

    /// <summary>The Q tests, over all the bands, of the z-scores' mean, variance, skewness and kurtosis.</summary>
    public IReadOnlyList<double> PValues { get; }

    /// <summary>Those tests in words, and where the centiles fail them.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }

    internal string Along { get; }
}

/// <summary>The z-scores of the rows in one band.</summary>
public sealed class CentileBand
{
    internal CentileBand(string label, int rows) => (Label, Rows) = (label, rows);

    /// <summary>Such as <c>sex = male, age 6 to 8.5</c>.</summary>
    public string Label { get; }

    /// <summary>The number of its rows.</summary>
    public int Rows { get; }

    /// <summary>Their weighted mean, which should be near 0.</summary>
    public double Mean { get; internal init; }

    /// <summary>Their weighted standard deviation, which should be near 1.</summary>
    public double StdDev { get; internal init; }

    /// <summary>
    /// For the mean, variance, skewness and kurtosis, a statistic that is about standard normal if the chart is right.
    /// </summary>
    public IReadOnlyList<double> Statistics { get; internal init; } = [];

    /// <summary>
    /// The worm: at each normal deviate, the z-scores' quantile less that deviate, and the pointwise 95% limit on
    /// either side of zero. The deviation is NaN where the quantile is at a bound.
    /// </summary>
    public IReadOnlyList<(double Deviate, double Deviation, double Limit)> Worm { get; internal init; } = [];
}
