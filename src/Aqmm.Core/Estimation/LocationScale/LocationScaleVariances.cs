using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>Where a replicate starts each of the location-scale model's searches for variances.</summary>
/// <param name="Location">Before leaning.</param>
/// <param name="Scale">Null if no scale was fitted.</param>
/// <param name="Regressed">The location's after leaning, if it leaned.</param>
internal sealed record LocationScaleVariances(KnownVariances Location, KnownVariances? Scale, KnownVariances? Regressed)
{
    public static LocationScaleVariances Of(LocationScaleFit fitted) =>
        new(fitted.Location.Variances, fitted.Scale.Fit?.Variances, fitted.Regressed);
}
