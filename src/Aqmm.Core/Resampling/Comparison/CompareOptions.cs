using Aqmm.Reporting;
using Aqmm.Resampling;

namespace Aqmm;

/// <summary>What cross-validation leaves out.</summary>
public enum HoldOut
{
    /// <summary>Rows, so that a model is judged on further rows of clusters that it knows.</summary>
    Rows,

    /// <summary>Whole clusters, so that a model is judged on its population quantiles.</summary>
    Clusters,
}

/// <summary>How to compare formulas.</summary>
public sealed record CompareOptions
{
    /// <summary>The quantiles, the method and the weights of every model.</summary>
    public FitOptions Fit { get; init; } = new();

    /// <summary>The number of parts that are left out in turn.</summary>
    public int Folds { get; init; } = 5;

    /// <summary>Whether the folds divide the rows or the clusters.</summary>
    public HoldOut HoldOut { get; init; }

    /// <summary>The same seed and data give the same folds.</summary>
    public int Seed { get; init; } = 1;
}
