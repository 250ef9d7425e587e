using Aqmm.Simulation;

namespace Aqmm.Bench.Coverage;

/// <summary>
/// The paper's design with 100 clusters, plus a covariate of clusters, two null factors and a null smooth.
/// </summary>
internal static class OneFactorStudy
{
    private const string Formula =
        "y ~ s(x1, bs=cr) + s(x2, bs=cr) + s(noise, bs=cr) + x3 + x4 + w + within + between + (1 + x4 | id)";
    private const double ClusterEffect = 2;

    public static StudyDesign[] Designs { get; } =
    [
        Design("5 rows, normal", 5, ErrorDistribution.Normal, false),
        Design("10 rows, t3", 10, ErrorDistribution.StudentT3, false),
        Design("10 rows, chi-squared, unequal", 10, ErrorDistribution.ChiSquared3, true),
        Design("40 rows, normal, unequal", 40, ErrorDistribution.Normal, true),
    ];

    private static StudyDesign Design(string name, int size, ErrorDistribution error, bool heteroscedastic) =>
        new(name, seed =>
            Replicate(new PaperDesign { Size = size, Error = error, Heteroscedastic = heteroscedastic, Seed = seed }));

    private static IEnumerable<Measure> Replicate(PaperDesign design)
    {
        SimulatedData data = PaperGenerator.Generate(design);
        var random = new SeededRandom(design.Seed, stream: -1);
        T[] ByRow<T>(Func<int, T> draw) => [.. Enumerable.Range(0, data.Table.RowCount).Select(draw)];
        T[] ByCluster<T>(Func<T> draw) =>
            [.. Enumerable.Range(0, design.Clusters).SelectMany(_ => Enumerable.Repeat(draw(), design.Size))];
        double[] Numbers(string name) =>
            data.Table.Column(name).Numbers() is var column ? ByRow(row => column[row]) : [];

        double[] w = ByCluster(random.Normal), y = Numbers("y");
        var table = Table.FromColumns(
            ("y", ByRow(row => y[row] + (ClusterEffect * w[row]))), ("w", w), ("id", ByRow(row => row / design.Size)),
            ("x1", Numbers("x1")), ("x2", Numbers("x2")), ("x3", Numbers("x3")), ("x4", Numbers("x4")),
                ("noise", ByRow(_ => random.NextDouble())),
            ("within", ByRow(_ => $"level{random.Next(3)}")), ("between", ByCluster(() => $"level{random.Next(3)}")));
        var model = QuantileModel.Fit(Formula, table, new FitOptions { Quantiles = [0.1, 0.5, 0.9], Threads = 1 });
        Predictions bands = model.Predict(
            table, new PredictOptions { Level = 0, Interval = 0.95, Crossing = Crossing.Keep, Threads = 1 });
        foreach ((QuantileFit fit, PredictedQuantile band) in model.Fits.Zip(bands.Fits))
        {
            double tau = fit.Tau!.Value;
            IEnumerable<double> truth =
                data.Quantiles(tau, level: 0).Select((value, row) => value + (ClusterEffect * w[row]));
            yield return Measure.Covers(fit, "x3", "x3", data.Coefficients(tau)["x3"]);
            yield return Measure.Covers(fit, "x4", "x4", data.Coefficients(tau)["x4"]);
            yield return Measure.Covers(fit, "w", "w", ClusterEffect);
            yield return new Measure(tau, "Band",
                truth.Select((value, row) => band.Lower![row] <= value && value <= band.Upper![row] ? 1 : 0).Average());
            yield return Measure.Rejects(
                fit, "Null factor of rows", fit.FactorTests.SingleOrDefault(test => test.Term == "within"));
            yield return Measure.Rejects(
                fit, "Null factor of clusters", fit.FactorTests.SingleOrDefault(test => test.Term == "between"));
            yield return Measure.Rejects(fit, "Null smooth", fit.Smooths[2].Test);
        }
    }
}
