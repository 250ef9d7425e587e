namespace Aqmm.Estimation;

/// <summary>
/// What the default estimator adds to a Gaussian mixed model and an exact step. Only the ablation study and the tests
/// leave any out. Each stays because docs/estimator.md shows what it earns.
/// </summary>
[Flags]
internal enum Correction
{
    None = 0,
    SecondPenalty = 1 << 0,
    GrossOutliers = 1 << 1,
    OutlyingClusters = 1 << 2,
    Ties = 1 << 3,
    Mixture = 1 << 4,
    Origin = 1 << 5,
    ScaleTerms = 1 << 6,
    EffectsInScale = 1 << 7,
    OwnScales = 1 << 8,
    ScaleCavity = 1 << 9,
    EvenedWeights = 1 << 10,
    ScaleRegression = 1 << 11,
    SharedSlope = 1 << 12,
    CurveRegression = 1 << 13,
    Restoration = 1 << 14,
    Shape = 1 << 15,
    Departure = 1 << 16,
    OwnEffects = 1 << 17,
    AdjustedLevel = 1 << 18,
    RestorationDerivative = 1 << 19,
    LocationCurvature = 1 << 20,
    ErrorFloor = 1 << 21,
}
