using Aqmm.Estimation.Families;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// What a row adds to the earlier ones of its series, in units of its conditional standard deviation.
/// </summary>
/// <param name="Mean">Its value, or for a censored row the mean of those that it could have.</param>
/// <param name="Share">The share of its variance that the row removes.</param>
/// <param name="Value">Its value, or its bound's.</param>
/// <param name="Censoring">Whether it is at a bound.</param>
internal readonly record struct Innovation(double Mean, double Share, double Value, Censoring Censoring)
{
    // Further beyond its bound than this, the tail's probability underflows and the row is as good as at the bound.
    private const double Farthest = 30;

    public static Innovation Of(double value, Censoring censoring)
    {
        if (censoring == Censoring.None)
            return new(value, 1, value, censoring);
        double sign = censoring == Censoring.AtLeast ? 1 : -1, bound = sign * value;
        double mean = bound > Farthest ? bound + (1 / bound)
            : ErrorMixture.InverseRootTau * Math.Exp(-bound * bound / 2) / Distributions.NormalCdf(-bound);
        return new(sign * mean, Math.Clamp(mean * (mean - bound), 0, 1), value, censoring);
    }

    /// <summary>The log of the probability of a censored row.</summary>
    public double LogTail() =>
        Math.Log(Distributions.NormalCdf(-Math.Min(Censoring == Censoring.AtLeast ? Value : -Value, Farthest)));
}
