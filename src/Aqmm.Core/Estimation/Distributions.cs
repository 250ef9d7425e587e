using MathNet.Numerics;

namespace Aqmm.Estimation;

/// <summary>The normal, t and F distributions, on MathNet's special functions.</summary>
internal static class Distributions
{
    // Beyond this the t distribution is normal to six digits, and the incomplete beta function is slow.
    private const double MostDegreesOfFreedom = 1e6;

    public static double NormalQuantile(double probability) =>
        -Math.Sqrt(2) * SpecialFunctions.ErfcInv(2 * probability);

    public static double NormalCdf(double z) => SpecialFunctions.Erfc(-z / Math.Sqrt(2)) / 2;

    /// <summary>The standard normal density at its tau quantile.</summary>
    public static double DensityAtQuantile(double tau) =>
        Math.Exp(-Math.Pow(NormalQuantile(tau), 2) / 2) / Math.Sqrt(Math.Tau);

    public static double StudentTwoSided(double t, double degreesOfFreedom) =>
        FisherUpperTail(t * t, 1, degreesOfFreedom);

    public static double FisherUpperTail(double statistic, double numerator, double denominator)
    {
        denominator = Math.Min(denominator, MostDegreesOfFreedom);
        return double.IsNaN(statistic)
            ? double.NaN
            : SpecialFunctions.BetaRegularized(
                denominator / 2, numerator / 2, denominator / (denominator + (numerator * statistic)));
    }

    /// <summary>
    /// Newton's method from the normal quantile. The tail is convex, so it climbs to the answer from below.
    /// </summary>
    public static double StudentQuantile(double probability, double degreesOfFreedom)
    {
        double nu = Math.Min(degreesOfFreedom, MostDegreesOfFreedom), tail = Math.Min(probability, 1 - probability),
            t = -NormalQuantile(tail);
        double logConstant = SpecialFunctions.GammaLn((nu + 1) / 2) - SpecialFunctions.GammaLn(nu / 2)
            - (Math.Log(nu * Math.PI) / 2);
        for (int iteration = 0; iteration < 200; iteration++)
        {
            double step = ((StudentTwoSided(t, nu) / 2) - tail)
                / Math.Exp(logConstant - ((nu + 1) / 2 * Math.Log(1 + (t * t / nu))));
            t += step;
            if (step <= 1e-10 * t)
                break;
        }

        return probability < 0.5 ? -t : t;
    }
}
