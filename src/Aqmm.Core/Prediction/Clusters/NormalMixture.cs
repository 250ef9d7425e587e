using System.Numerics;
using System.Runtime.CompilerServices;
using Aqmm.Estimation;
using Aqmm.Kernels;

namespace Aqmm.Prediction;

/// <summary>A mixture of up to thousands of normal distributions, which is worked on the scale of z-scores.</summary>
internal sealed class NormalMixture(NormalMixture.Part[] parts)
{
    // Below this, what the vectors leave out could show.
    private const double LeastQuickTail = 1e-36;

    // A longer stretch could hide a narrow part between the values that are looked at.
    private const int LongestStretch = 20;

    // The parts in whole vectors. A spare lane has no weight.
    private readonly double[] _weights = Lanes(parts, part => part.Weight), _means = Lanes(parts, part => part.Mean);
    private readonly double[] _precisions = Lanes(parts, part => 1 / part.Deviation);

    /// <summary>The normal deviate with the same centile as this value.</summary>
    public double Score(double value) => ScoreAndSlope(value).Score;

    /// <summary>
    /// The scores of ascending values. Where a cubic through the ends of a stretch predicts its middle to the
    /// tolerance, the rest are interpolated from those three.
    /// </summary>
    public double[] Scores(double[] values, double tolerance)
    {
        double[] scores = new double[values.Length], slopes = new double[values.Length];
        void Find(int at) => (scores[at], slopes[at]) = ScoreAndSlope(values[at]);
        double Cubic(int low, int high, int at)
        {
            double width = values[high] - values[low], t = (values[at] - values[low]) / width;
            double rise = scores[high] - scores[low];
            return scores[low] + (t * rise)
                + (t * (1 - t) * (((1 - t) * ((width * slopes[low]) - rise)) - (t * ((width * slopes[high]) - rise))));
        }

        void Fill(int low, int high)
        {
            int middle = (low + high) / 2;
            if (middle == low)
                return;
            Find(middle);
            if (high - low <= LongestStretch && Math.Abs(Cubic(low, high, middle) - scores[middle]) < tolerance)
            {
                for (int at = low + 1; at < high; at++)
                    scores[at] = at < middle ? Cubic(low, middle, at) : Cubic(middle, high, at);
                return;
            }

            Fill(low, middle);
            Fill(middle, high);
        }

        Find(0);
        Find(values.Length - 1);
        Fill(0, values.Length - 1);
        return scores;
    }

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
        (double below, double above, double density) = Sums(value);
        if (Math.Min(below, above) < LeastQuickTail)
            (below, above, density) = FarSums(value);

        // Where the probability underflows, the nearest part has all of it.
        double tail = Math.Min(below, above), size = tail > 1e-290
            ? -Distributions.NormalQuantile(tail)
            : parts.Min(part => Math.Abs(value - part.Mean) / part.Deviation);
        return (below < above ? -size : size, density * Math.Exp(size * size / 2));
    }

    // Each tail has its own sum, so that neither loses its digits. The density lacks the normal's constant.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Below, double Above, double Density) Sums(double value)
    {
        Vector<double> below = default, above = default, density = default;
        for (int at = 0; at < _weights.Length; at += Simd.Lanes)
        {
            Vector<double> weight = new(_weights, at), precision = new(_precisions, at);
            Vector<double> z = (new Vector<double>(value) - new Vector<double>(_means, at)) * precision;
            (Vector<double> tail, Vector<double> height) = NormalTails.At(z);
            Vector<long> isBelow = Vector.LessThan(z, Vector<double>.Zero);
            below += weight * Vector.ConditionalSelect(isBelow, tail, Vector<double>.One - tail);
            above += weight * Vector.ConditionalSelect(isBelow, Vector<double>.One - tail, tail);
            density += weight * height * precision;
        }

        return double.IsNaN(value)
            ? (value, value, value) : (Vector.Sum(below), Vector.Sum(above), Vector.Sum(density));
    }

    private (double Below, double Above, double Density) FarSums(double value)
    {
        double below = 0, above = 0, density = 0;
        foreach (Part part in parts)
        {
            double z = (value - part.Mean) / part.Deviation, tail = Distributions.NormalCdf(-Math.Abs(z));
            density += part.Weight * Math.Exp(-z * z / 2) / part.Deviation;
            below += part.Weight * (z < 0 ? tail : 1 - tail);
            above += part.Weight * (z < 0 ? 1 - tail : tail);
        }

        return (below, above, density);
    }

    private static double[] Lanes(Part[] parts, Func<Part, double> value)
    {
        var values = new double[Simd.Padded(parts.Length)];
        for (int i = 0; i < parts.Length; i++)
            values[i] = value(parts[i]);
        return values;
    }

    internal readonly record struct Part(double Weight, double Mean, double Deviation);
}
