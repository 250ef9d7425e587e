using Aqmm.Prediction;

namespace Aqmm;

/// <summary>Which observations a predicted quantile should be right for.</summary>
public enum Calibration
{
    /// <summary>The rows that were fitted.</summary>
    Fitted,

    /// <summary>
    /// A cluster's next observation, which for an unknown cluster is one from the population. Only
    /// <see cref="FitMethod.Anchored"/> has it.
    /// </summary>
    Predictive,
}

/// <summary>What to do where a lower quantile's prediction is above a higher one's.</summary>
public enum Crossing
{
    /// <summary>Put each row's quantiles in order, and likewise the ends of their intervals.</summary>
    Sort,

    /// <summary>Leave each fit's prediction as it is.</summary>
    Keep,
}

/// <summary>What to predict.</summary>
public sealed record PredictOptions
{
    /// <summary>
    /// 1, the default, includes the effects of each row's clusters. 0 gives the typical cluster, whose effects are
    /// zero.
    /// </summary>
    public int Level { get; init; } = 1;

    /// <summary>
    /// Whether to integrate the clusters' effects out, which gives the quantiles of a reference chart. It takes the
    /// place of <see cref="Level"/>.
    /// </summary>
    public bool Population { get; init; }

    /// <summary>With <see cref="Population"/>, any quantiles, fitted or not. Null gives the fitted ones.</summary>
    public IReadOnlyList<double>? Quantiles { get; init; }

    /// <summary>
    /// Earlier rows, with their responses, of clusters that the model has not seen. Their effects are predicted from
    /// these, with no refit. A model with <see cref="FitOptions.Time"/> takes any clusters, and uses for each row only
    /// those of an earlier time, so a table can be its own history.
    /// </summary>
    public Table? History { get; init; }

    /// <summary>
    /// Whether to give results in the units of the column of which the response is a monotone function.
    /// </summary>
    public bool BackTransform { get; init; }

    /// <summary>Which observations the quantiles should be right for.</summary>
    public Calibration Calibration { get; init; }

    /// <summary>
    /// The confidence level, such as 0.95, of pointwise intervals for the level-0 curve, or with
    /// <see cref="Population"/> for the population's. Null gives none.
    /// </summary>
    public double? Interval { get; init; }

    /// <summary>Whether to place each row's response among its predicted quantiles.</summary>
    public bool Centile { get; init; }

    /// <summary>What to do where quantiles cross.</summary>
    public Crossing Crossing { get; init; }

    /// <summary>The most threads to use, or null for one a core. Results do not depend on it.</summary>
    public int? Threads { get; init; }

    /// <summary>The ranks that predict the other rows. The notes are then about the rows of all.</summary>
    internal Communication.Communicator Communicator { get; init; } = Communication.Communicator.Alone;
}
