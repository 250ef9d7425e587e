namespace Aqmm.Estimation.Serial;

/// <summary>
/// The correlation of two rows of a series that lie d apart:
/// Lasting + Rough exp(-RoughRate d) + Smooth (1 + SmoothRate d) exp(-SmoothRate d). The rest of a row's unit variance
/// is its own, so rows at one time need not be equal.
/// </summary>
internal sealed record Correlation(double Lasting, double Rough, double RoughRate, double Smooth, double SmoothRate)
{
    /// <summary>The least share of a row's variance that is its own. It keeps tied times from being singular.</summary>
    public const double LeastNugget = 1e-6;

    public double Nugget() => 1 - Lasting - Rough - Smooth;

    public double At(double gap) => Lasting + (Rough * Math.Exp(-RoughRate * gap))
        + (Smooth * (1 + (SmoothRate * gap)) * Math.Exp(-SmoothRate * gap));

    /// <summary>The gap at which the part that fades has fallen to half, where its two rates are the same.</summary>
    public double HalfLife()
    {
        // At the half-life h, exp(h) = 2 (1 + g h), where g is the smooth part's share. Each round gains a bit or more.
        double share = Smooth / Math.Max(Rough + Smooth, double.Epsilon), life = 1;
        for (int round = 0; round < 50; round++)
            life = Math.Log(2 * (1 + (share * life)));
        return life / RoughRate;
    }
}
