using static Aqmm.Simulation.GeneratedColumns;

namespace Aqmm.Simulation;

/// <summary>
/// The design of section 5 of Geraci (2019). Values have six decimals, so a file of them loses nothing.
/// </summary>
internal static class PaperGenerator
{
    private const double Beta3 = 4, Beta4 = 3;
    private const double InterceptVariance = 2, SlopeVariance = 1, Covariance = 0.8;

    public static SimulatedData Generate(PaperDesign design)
    {
        int rows = SimulatedData.CheckedRows(design.Clusters, design.Size);
        if (!Enum.IsDefined(design.Error))
            throw new AqmmException(
                $"There is no error distribution {design.Error}. Choose Normal, StudentT3 or ChiSquared3.");
        double gamma = design.Heteroscedastic ? 1 : 0;
        double[] intercepts = new double[design.Clusters], slopes = new double[design.Clusters];
        double[] y = new double[rows], x1 = new double[rows], x2 = new double[rows], x4 = new double[rows];
        int[] id = new int[rows], x3 = new int[rows];

        (double Location, double Scale) Truth(int row, int level) => (
            1 + 4 * Math.Sin(x1[row]) + 15 / (1 + Math.Exp(-(x2[row] - 0.5) / 0.1)) + Beta3 * x3[row] + Beta4 * x4[row]
                + (level == 0 ? 0 : intercepts[id[row]] + slopes[id[row]] * x4[row]),
            1 + gamma * x3[row]);

        const double Regression = Covariance / InterceptVariance;
        var random = new SeededRandom(design.Seed);
        for (int cluster = 0, row = 0; cluster < design.Clusters; cluster++)
        {
            intercepts[cluster] = Math.Sqrt(InterceptVariance) * random.Normal();
            slopes[cluster] =
                Regression * intercepts[cluster] + Math.Sqrt(SlopeVariance - Regression * Covariance) * random.Normal();
            for (int end = row + design.Size; row < end; row++)
            {
                id[row] = cluster;
                x1[row] = Round(4 * Math.PI * random.NextDouble());
                x2[row] = Round(random.NextDouble());
                x3[row] = random.NextDouble() < 0.3 ? 1 : 0;
                x4[row] = Round(random.Normal());
                (double location, double scale) = Truth(row, 1);
                y[row] = Round(location + scale * Errors.Draw(design.Error, random));
            }
        }

        Table table = ToTable(rows,
        [
            Numbers("id", 0, [.. Enumerable.Range(1, design.Clusters).Select(number => (double)number)], id),
            Numbers("y", 6, y),
            Numbers("x1", 6, x1),
            Numbers("x2", 6, x2),
            Numbers("x3", 0, [0, 1], x3),
            Numbers("x4", 6, x4),
        ]);
        return new SimulatedData(
            table,
            tau => Errors.Quantile(design.Error, tau),
            Truth,
            [("x3", Beta3, gamma), ("x4", Beta4, 0)],
            new[,] { { InterceptVariance, Covariance }, { Covariance, SlopeVariance } });
    }

    // Adding zero turns -0 into 0.
    private static double Round(double value) => Math.Round(value, 6) + 0.0;
}
