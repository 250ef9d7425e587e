namespace Aqmm.Estimation.Serial;

/// <summary>
/// The correlation of two rows of a series that lie d apart:
/// Lasting + Rough exp(-RoughRate d) + Smooth (1 + SmoothRate d) exp(-SmoothRate d). The rest of a row's unit variance
/// is its own, so rows at one time need not be equal.
/// </summary>
internal sealed record Correlation(double Lasting, double Rough, double RoughRate, double Smooth, double SmoothRate)
{
    /// <summary>The least share of a row's variance that is its own. It keeps tied times from being singular.</summary>
    public const double LeastNugget = 1e-4;

    public double Nugget() => 1 - Lasting - Rough - Smooth;

    public double At(double gap) => Lasting + (Rough * Math.Exp(-RoughRate * gap))
        + (Smooth * (1 + (SmoothRate * gap)) * Math.Exp(-SmoothRate * gap));
}
