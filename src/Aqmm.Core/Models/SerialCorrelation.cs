using Aqmm.Estimation.Serial;
using Aqmm.Models;

namespace Aqmm;

/// <summary>
/// How the rows of a cluster are correlated along <see cref="FitOptions.Time"/>. Gaps are in that column's units, which
/// are days for dates and hours for times of day.
/// </summary>
public sealed class SerialCorrelation
{
    private readonly SerialState _state;

    internal SerialCorrelation(string time, SerialState state) => (Time, _state) = (time, state);

    /// <summary>The column that puts the rows in order.</summary>
    public string Time { get; }

    /// <summary>The grouping whose levels are the series.</summary>
    public string Group => _state.Group;

    /// <summary>The median gap between neighbouring rows of a series.</summary>
    public double TypicalGap => _state.TypicalGap;

    /// <summary>
    /// The correlation of two errors that are <see cref="TypicalGap"/> apart. All that concerns the errors is null or
    /// empty where the series have no random effects of their own.
    /// </summary>
    public double? ErrorCorrelation => _state.Errors?.At(TypicalGap);

    /// <summary>The share of the errors' variance that even two rows at one time do not have in common.</summary>
    public double? Nugget => _state.Errors?.Nugget();

    /// <summary>The gap over which the errors' correlation falls to half of its value at a gap of zero.</summary>
    public double? HalfLife => _state.Errors?.HalfLife();

    /// <summary>The errors' correlation in the model and in the data, by gap.</summary>
    public IReadOnlyList<GapCorrelation> Errors => GapCorrelation.AllOf(_state.ErrorsByGap);

    /// <summary>The same for the population's z-scores, which hold the clusters' effects too.</summary>
    public IReadOnlyList<GapCorrelation> Scores => GapCorrelation.AllOf(_state.ScoresByGap);

    /// <summary>
    /// The variable whose groups have correlations of their own in histories and gains, or null if all share one.
    /// </summary>
    public string? VariesWith => _state.ByGroup?.Variable;

    /// <summary>The correlation of one cluster's z-scores in two rows at these times, over all groups.</summary>
    public double ScoreCorrelation(double first, double second) => _state.Copula.Between(first, second);
}

/// <summary>The correlation of the pairs of rows whose gap lies in one band.</summary>
public sealed class GapCorrelation
{
    private GapCorrelation(Correlogram all, int band) =>
        (Gap, Pairs, Observed, Fitted) = (all.Gaps[band], all.Pairs[band], all.Observed[band], all.Fitted[band]);

    /// <summary>The pairs' mean gap.</summary>
    public double Gap { get; }

    /// <summary>How many pairs were used. Those of long series are a sample.</summary>
    public double Pairs { get; }

    /// <summary>One less half the mean squared difference of the pairs' standardised values.</summary>
    public double Observed { get; }

    /// <summary>The model's mean correlation over the same pairs.</summary>
    public double Fitted { get; }

    internal static GapCorrelation[] AllOf(Correlogram? all) =>
        all is null ? [] : [.. all.Gaps.Select((_, band) => new GapCorrelation(all, band))];
}
