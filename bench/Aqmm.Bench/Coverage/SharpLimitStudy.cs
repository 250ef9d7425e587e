using Aqmm.Simulation;

namespace Aqmm.Bench.Coverage;

/// <summary>Errors with a sharp lower limit, which either multiply the curve, as in counts, or add to it.</summary>
internal static class SharpLimitStudy
{
    private const string Formula = "y ~ s(x, bs=cr) + within + between + (1 | id)";
    private const double Within = 0.5, Between = 0.4, EffectSize = 0.4;
    private const int Points = 40;

    public static StudyDesign[] Designs { get; } =
    [
        Design("Counts, 100 x 100", 100, 100, multiplies: true),
        Design("Counts, 300 x 200", 300, 200, multiplies: true),
        Design("Counts, 200 x 10", 200, 10, multiplies: true),
        Design("Added, 100 x 100", 100, 100, multiplies: false),
        Design("Added, 200 x 10", 200, 10, multiplies: false),
    ];

    private static StudyDesign Design(string name, int clusters, int size, bool multiplies) =>
        new(name, seed => Replicate(clusters, size, multiplies, new SeededRandom(seed)));

    private static IEnumerable<Measure> Replicate(int clusters, int size, bool multiplies, SeededRandom random)
    {
        int[] id = [.. Enumerable.Range(0, clusters * size).Select(row => row / size)];
        double[] effects = [.. Enumerable.Range(0, clusters).Select(_ => EffectSize * random.Normal())];
        double[] x = Array.ConvertAll(id, _ => 6 * random.NextDouble());
        double[] within = Array.ConvertAll(id, _ => (double)random.Next(2));
        double[] between = Array.ConvertAll(id, cluster => (double)(cluster % 2));
        double Response(double at, double shift, double tau) =>
            multiplies ? (4 + (2 * Math.Sin(at)) + shift) * Error(tau) : (2 * Math.Sin(at)) + shift + Error(tau);
        double[] y = [.. id.Select((cluster, row) => Response(
            x[row], (Within * within[row]) + (Between * between[row]) + effects[cluster], random.NextDouble()))];
        var model = QuantileModel.Fit(
            Formula,
            Table.FromColumns(("y", y), ("x", x), ("within", within), ("between", between), ("id", id)),
            new FitOptions { Quantiles = [0.1, 0.5, 0.9], Threads = 1 });
        double[] grid = [.. Enumerable.Range(0, Points).Select(point => 6 * (point + 0.5) / Points)];
        Predictions bands = model.Predict(
            Table.FromColumns(("x", grid), ("within", new double[Points]), ("between", new double[Points])),
            new PredictOptions { Level = 0, Interval = 0.95, Crossing = Crossing.Keep, Threads = 1 });
        foreach ((QuantileFit fit, PredictedQuantile band) in model.Fits.Zip(bands.Fits))
        {
            double tau = fit.Tau!.Value, slope = multiplies ? Error(tau) : 1;
            yield return Measure.Covers(fit, "Covariate of rows", "within", Within * slope);
            yield return Measure.Covers(fit, "Covariate of clusters", "between", Between * slope);
            yield return new Measure(tau, "Band", grid.Select(at => Response(at, 0, tau))
                .Select((value, row) => band.Lower![row] <= value && value <= band.Upper![row] ? 1 : 0).Average());
        }
    }

    private static double Error(double tau) => -Math.Log(1 - tau);
}
