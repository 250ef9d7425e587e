using System.CommandLine;
using Aqmm.Prediction;
using Aqmm.Simulation;
using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Coverage;

/// <summary>The population's quantiles and a trial's effects, against those of very many people.</summary>
internal sealed class PopulationCommand : Command
{
    private const int DataSets = 100, ManyPeople = 400_000;
    private const string Curve = "y ~ s(x, k=6) + (1 | id)", Arms = "y ~ arm * factor(x) + (1 | id)";

    private static readonly double[] Centiles = [0.03, 0.5, 0.97], Deciles = [0.1, 0.5, 0.9];

    private static readonly Source[] Charts =
    [
        new("Normal levels", Curve, 150, 6, Usual),
        new("The same, in 20 clusters", "y ~ x + (1 | id)", 20, 60, v => v.X + v.Level + v.Error),
        new("The same, with a term for two groups", Curve + " + arm", 150, 6, Usual),
        new("Lognormal levels", Curve, 400, 6, v => v.X + (1.5 * Math.Exp(0.8 * v.Level)) + v.Error),
        new("Levels that fan out", Curve, 200, 6, v => v.X + (v.Level * (0.5 + v.X)) + (0.5 * v.Error)),
        new("Normal levels, with dropout", Curve, 300, 6, Usual) { DropsOut = true },
    ];

    private static readonly Source[] Trials =
    [
        new("A shift", Arms, 200, 4, v => v.Level + (0.3 * v.Arm * v.X) + (0.6 * v.Error)),
        new("Doubled variation", Arms, 500, 4, v => (v.Level * (1 + (v.Arm * v.X))) + (0.6 * v.Error)),
        new("Three in ten respond", Arms, 500, 4, Responders),
        new("The same, in a small trial", Arms, 120, 4, Responders),
    ];

    public PopulationCommand()
        : base("population", "Measure the errors and the coverage of the population's quantiles and contrasts.")
    {
        SetAction(_ =>
        {
            Console.WriteLine("| Data | Clusters x rows | Error, normal effects | Error, recalibrated | Coverage |");
            Array.ForEach(Charts, source => Console.WriteLine(OfChart(source)));
            Console.WriteLine("\n| Treatment | People | True effect | Mean estimate | Coverage |");
            Array.ForEach(Trials, source => Console.WriteLine(OfTrial(source)));
        });
    }

    private static double Usual(Visit v) => Math.Sin(4 * v.X) + v.Level + (0.7 * v.Error);

    private static double Responders(Visit v) =>
        v.Level - (v.Trait < -0.5244 ? 3.6 * v.Arm * v.X : 0) + (0.6 * v.Error);

    private static string Three(Func<int, double> value) =>
        string.Join(", ", Enumerable.Range(0, 3).Select(i => $"{value(i):F2}"));

    private static string OfChart(Source source)
    {
        double[] places = [0, 0.2, 0.4, 0.6, 0.8, 1];
        double[][] truths = Array.ConvertAll(places, x => source.Quantiles(x, 0, Centiles));
        Table rows = Table.FromColumns(("x", places), ("arm", new double[places.Length]));
        PredictOptions options = new() { Population = true, Quantiles = Centiles, Interval = 0.95 };
        QuantileModel[] models = source.Fits();
        IReadOnlyList<PredictedQuantile>[] bent = Array.ConvertAll(models, model => model.Predict(rows, options).Fits);
        IReadOnlyList<PredictedQuantile>[] plain = Array.ConvertAll(models, model => new QuantileModel(model.State with
        {
            Population = model.State.Population! with
            {
                Least =
                new double[ScoreMap.Orders],
                Greatest = new double[ScoreMap.Orders]
            },
        }).Predict(rows, options).Fits);
        double Error(IReadOnlyList<PredictedQuantile>[] all, int tau) => all.SelectMany(fits => truths.Select(
            (truth, i) => (fits[tau].Values[i] - truth[tau]) * 3.76 / (truth[2] - truth[0]))).RootMeanSquare();
        double Coverage(int tau) => bent.SelectMany(fits => truths.Select(
            (truth, i) => fits[tau].Lower![i] <= truth[tau] && truth[tau] <= fits[tau].Upper![i] ? 1.0 : 0)).Average();
        return $"| {source.Name} | {source.People} x {source.Visits} | {Three(tau => Error(plain, tau))} | "
            + $"{Three(tau => Error(bent, tau))} | {Three(Coverage)} |";
    }

    private static string OfTrial(Source source)
    {
        double[] truth = [.. source.Quantiles(1, 1, Deciles).Zip(source.Quantiles(1, 0, Deciles), (a, b) => a - b)];
        ContrastOptions options =
            new() { Population = true, Quantiles = Deciles, Vary = Setting.Of("arm", 0, 1), At = [Setting.Of("x", 1)] };
        IReadOnlyList<ContrastRow>[] all = Array.ConvertAll(source.Fits(), model => model.Contrast(options).Rows);
        double Coverage(int tau) =>
            all.Average(rows => rows[tau].Lower <= truth[tau] && truth[tau] <= rows[tau].Upper ? 1.0 : 0);
        return $"| {source.Name} | {source.People} | {Three(tau => truth[tau])} | "
            + $"{Three(tau => all.Average(rows => rows[tau].Estimate))} | {Three(Coverage)} |";
    }

    private readonly record struct Visit(double X, double Arm, double Level, double Trait, double Error);

    private sealed record Source(string Name, string Formula, int People, int Visits, Func<Visit, double> Response)
    {
        /// <summary>Whether a high value makes a person more likely to leave.</summary>
        public bool DropsOut { get; init; }

        public double[] Quantiles(double x, double arm, double[] taus)
        {
            var random = new SeededRandom(0);
            double[] all = [.. Enumerable.Range(0, ManyPeople)
                .Select(_ => Response(new(x, arm, random.Normal(), random.Normal(), random.Normal()))).Order()];
            return Array.ConvertAll(taus, tau => all[(int)(tau * ManyPeople)]);
        }

        public QuantileModel[] Fits() => [.. Enumerable.Range(1, DataSets)
            .Select(seed => QuantileModel.Fit(Formula, Draw(new SeededRandom(seed)), new() { Threads = 1 }))];

        private Table Draw(SeededRandom random)
        {
            List<double> ids = [], xs = [], ys = [];
            for (int id = 0; id < People; id++)
            {
                (double level, double trait, bool left) = (random.Normal(), random.Normal(), false);
                for (int visit = 0; visit < Visits && !left; visit++)
                {
                    ids.Add(id);
                    xs.Add(visit / (Visits - 1.0));
                    ys.Add(Response(new(xs[^1], id % 2, level, trait, random.Normal())));
                    left = DropsOut && random.NextDouble() < 1 / (1 + Math.Exp(2.4 - ys[^1]));
                }
            }

            return Table.FromColumns(
                ("id", ids.ToArray()), (
                    "x", xs.ToArray()), ("arm", ids.Select(id => id % 2).ToArray()), ("y", ys.ToArray()));
        }
    }
}
