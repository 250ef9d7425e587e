using Aqmm.Estimation;

namespace Aqmm.Prediction;

/// <summary>A mixture of up to thousands of normal laws, which is worked on the scale of z-scores.</summary>
internal sealed class NormalMixture(NormalMixture.Part[] parts)
{
    // A part that is so many deviations away is wholly on one side, to working precision.
    private const double Far = 8.3;

    /// <summary>The normal deviate with the same centile as this value.</summary>
    public double Score(double value) => ScoreAndSlope(value).Score;

    /// <summary>By Newton's method on the z-score, which is nearly straight, inside the parts' own quantiles.</summary>
    public double Quantile(double probability)
    {
        double z = Distributions.NormalQuantile(probability), value = 0;
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        foreach (Part part in parts)
        {
            double own = part.Mean + (z * part.Deviation);
            (low, high, value) = (Math.Min(low, own), Math.Max(high, own), value + (part.Weight * own));
        }

        for (int iteration = 0; iteration < 100 && high - low > 1e-12; iteration++)
        {
            (double score, double slope) = ScoreAndSlope(value);
            double next = value + ((z - score) / slope);
            if (Math.Abs(z - score) < 1e-5 && double.IsFinite(next))
                return next;
            (low, high) = score < z ? (value, high) : (low, value);
            value = next > low && next < high ? next : (low + high) / 2;
        }

        return value;
    }

    private (double Score, double Slope) ScoreAndSlope(double value)
    {
        (double below, double above, double density) = Sums(value, Far);
        if (Math.Min(below, above) < 1e-9)
            (below, above, density) = Sums(value, double.PositiveInfinity);

        // Where the probability underflows, the nearest part has all of it.
        double tail = Math.Min(below, above), size = tail > 1e-290
            ? -Distributions.NormalQuantile(tail)
            : parts.Min(part => Math.Abs(value - part.Mean) / part.Deviation);
        return (below < above ? -size : size, density * Math.Exp(size * size / 2));
    }

    // Each tail has its own sum, so that neither loses its digits. The density lacks the normal law's constant.
    private (double Below, double Above, double Density) Sums(double value, double far)
    {
        double below = 0, above = 0, density = 0;
        foreach (Part part in parts)
        {
            double z = (value - part.Mean) / part.Deviation, tail = 0;
            if (Math.Abs(z) < far)
            {
                tail = Distributions.NormalCdf(-Math.Abs(z));
                density += part.Weight * Math.Exp(-z * z / 2) / part.Deviation;
            }

            below += part.Weight * (z < 0 ? tail : 1 - tail);
            above += part.Weight * (z < 0 ? 1 - tail : tail);
        }

        return (below, above, density);
    }

    internal readonly record struct Part(double Weight, double Mean, double Deviation);
}
