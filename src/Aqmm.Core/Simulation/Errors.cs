namespace Aqmm.Simulation;

/// <summary>Draws and quantiles of the error distributions of the paper's design.</summary>
internal static class Errors
{
    public static double Draw(ErrorDistribution distribution, SeededRandom random) => distribution switch
    {
        ErrorDistribution.Normal => random.Normal(),
        ErrorDistribution.StudentT3 => random.Normal() / Math.Sqrt(ChiSquared3(random) / 3),
        _ => ChiSquared3(random),
    };

    public static double Quantile(ErrorDistribution distribution, double tau)
    {
        double low = -1e6, high = 1e6;
        for (int step = 0; step < 80; step++)
        {
            double middle = (low + high) / 2;
            (low, high) = Probability(distribution, middle) < tau ? (middle, high) : (low, middle);
        }

        return high;
    }

    private static double ChiSquared3(SeededRandom random) =>
        Math.Pow(random.Normal(), 2) - 2 * Math.Log(1 - random.NextDouble());

    private static double Probability(ErrorDistribution distribution, double x) => distribution switch
    {
        ErrorDistribution.Normal => (1 + Math.Sign(x) * ChiSquaredProbability(1, x * x)) / 2,
        ErrorDistribution.StudentT3 => 0.5 + (Math.Atan(x / Math.Sqrt(3)) + Math.Sqrt(3) * x / (3 + x * x)) / Math.PI,
        _ => ChiSquaredProbability(3, x),
    };

    // The series of the incomplete gamma function, for one or three degrees of freedom. Its terms are all positive.
    private static double ChiSquaredProbability(int degrees, double x)
    {
        if (x is <= 0 or > 100)
            return x <= 0 ? 0 : 1;
        double sum = 0, term = Math.Sqrt(2 * x / Math.PI) * Math.Exp(-x / 2);
        for (int n = 1; n < 400; n += 2, term *= x / n)
            sum += n >= degrees ? term : 0;
        return sum;
    }
}
