using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>Where a replicate starts each of the centre's searches for variances.</summary>
/// <param name="Location">Before leaning.</param>
/// <param name="Spread">Null if no spread was fitted.</param>
/// <param name="Leaned">The location's after leaning, if it leaned.</param>
internal sealed record CentreVariances(KnownVariances Location, KnownVariances? Spread, KnownVariances? Leaned)
{
    public static CentreVariances Of(Centre centre) =>
        new(centre.Location.Variances, centre.Spread.Fit?.Variances, centre.Leaned);
}
