using MathNet.Numerics.Distributions;
using MathNet.Numerics.RootFinding;

namespace Aqmm.Tests.Estimation.Reference;

/// <summary>A mixture of normals that is seen through normal noise. Its scores are numerical derivatives.</summary>
internal sealed record DenseMixture((double Weight, double Mean, double Variance)[] Components)
{
    private const double PriorRows = 2, Step = 1e-3;

    public double Width => (Quantile(0.8413) - Quantile(0.1587)) / 2;

    public double Density(double r, double noise) =>
        Components.Sum(own => own.Weight * Normal.PDF(own.Mean, Math.Sqrt(own.Variance + noise), r));

    public double Cdf(double r, double noise) =>
        Components.Sum(own => own.Weight * Normal.CDF(own.Mean, Math.Sqrt(own.Variance + noise), r));

    public double Quantile(double rank) => Brent.FindRoot(r => Cdf(r, 0) - rank, -40, 40, 1e-10);

    /// <summary>The score for the location.</summary>
    public double A(double r, double noise) =>
        Math.Log(Density(r - Step, noise) / Density(r + Step, noise)) / (2 * Step);

    public double Curvature(double r, double noise) => (A(r + Step, noise) - A(r - Step, noise)) / (2 * Step);

    /// <summary>The score for log sigma, which widens the errors and not the noise.</summary>
    public double B(double r, double noise)
    {
        double At(double log) => Math.Log(Density(r * Math.Exp(-log), noise * Math.Exp(-2 * log))) - log;
        return (At(Step) - At(-Step)) / (2 * Step);
    }

    /// <summary>The means of a^2, a b and b^2.</summary>
    public (double Aa, double Ab, double Bb) Information(double noise)
    {
        const double width = 0.2;
        (double aa, double ab, double bb) = (0, 0, 0);
        for (double r = -9; r < 9; r += width)
        {
            if (Density(r, noise) * width is > 1e-12 and double mass && (A(r, noise), B(r, noise)) is var (a, b))
                (aa, ab, bb) = (aa + (mass * a * a), ab + (mass * a * b), bb + (mass * b * b));
        }

        return (aa, ab, bb);
    }

    public DenseMixture Standardised(double origin, double unit) =>
        new([.. Components.Select(own => (own.Weight, (own.Mean - origin) / unit, own.Variance / (unit * unit)))]);

    /// <summary>One step of EM, in which both the component and the error are missing.</summary>
    public DenseMixture Improved(double[] r, double[] noise)
    {
        double typical = Math.Exp(Components.Sum(own => own.Weight * Math.Log(own.Variance)));
        double[] densities = [.. r.Zip(noise, Density)];
        return new([.. Components.Select(own =>
        {
            (double count, double sum, double squares) = (0, 0, 0);
            for (int i = 0; i < r.Length; i++)
            {
                double share =
                    own.Weight * Normal.PDF(own.Mean, Math.Sqrt(own.Variance + noise[i]), r[i]) / densities[i];
                double gain = own.Variance / (own.Variance + noise[i]), error = own.Mean + (gain * (r[i] - own.Mean));
                (count, sum) = (count + share, sum + (share * error));
                squares += share * ((error * error) + (gain * noise[i]));
            }

            return ((count + PriorRows) / (r.Length + (PriorRows * Components.Length)), sum / count,
                (squares - (sum * sum / count) + (PriorRows * typical)) / (count + PriorRows));
        })]);
    }
}
