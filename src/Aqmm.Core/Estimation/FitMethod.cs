namespace Aqmm;

/// <summary>The estimator.</summary>
public enum FitMethod
{
    /// <summary>
    /// Aqmm's own: a robust location-scale model, from which each quantile departs as far as the data support.
    /// </summary>
    Anchored,

    /// <summary>The smoothing algorithm with Laplacian approximation of Geraci (2019).</summary>
    Paper,

    /// <summary>The Gaussian additive mixed model, by REML. It fits the mean and takes no quantiles.</summary>
    Mean,
}
