using Aqmm.Algebra;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;

namespace Aqmm.Estimation;

/// <summary>Fits of the same design, one for each quantile, that a replicate or a fold starts from.</summary>
/// <param name="Estimates">What they selected is kept.</param>
internal sealed record WarmStart(Estimate[] Estimates)
{
    /// <summary>Variances that are likely to be nearer to this problem's than the fits' own are.</summary>
    public LocationScaleVariances? Near { get; init; }

    /// <summary>Only the default estimator has one.</summary>
    public LocationScaleFit Model => Estimates[0].LocationScale!;
}

/// <summary>An estimate's relative covariances by term: the Gaussian model's, and the departure's.</summary>
internal sealed record FittedVariances(Matrix?[]? Mean, Matrix?[]? Departure)
{
    /// <summary>Those under which the covariances were chosen. A replicate does not measure them again.</summary>
    public double[]? DesignEffects { get; init; }

    /// <summary>The departure's terms that were kept in part.</summary>
    public int[] Held { get; init; } = [];

    /// <summary>False where the fit tried a departure and kept none of it.</summary>
    public bool MayDepart => Departure?.Any(covariance => covariance is not null) ?? true;
}
