using System.CommandLine;
using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Bench.Coverage;

/// <summary>The simulations of docs/inference.md: smoothness under clustering, and informative sampling.</summary>
internal sealed class SurveysCommand : Command
{
    private static readonly double[] Taus = [0.5, 0.9];

    private readonly Option<int> _sets = new("--sets")
    {
        Description = "The data sets for each line.",
        DefaultValueFactory = _ => 100,
    };

    public SurveysCommand()
        : base("surveys", "Check --cluster and --sampling-weights on generated data.")
    {
        Add(_sets);
        SetAction(parsed =>
        {
            Smoothness(parsed.GetValue(_sets));
            Informative(parsed.GetValue(_sets));
            Uneven(parsed.GetValue(_sets));
        });
    }

    private static void Smoothness(int sets)
    {
        Console.WriteLine("| Fit | RMSE, 0.5 | RMSE, 0.9 | edf of s(b), 0.9 | Spread found | Bands | Arm, 0.5 |");
        foreach (string? cluster in new[] { null, "id" })
        {
            Print(cluster ?? "rows", sets, random =>
            {
                (Table data, double[] middles) = Clustered(random);
                var options = new FitOptions { Quantiles = Taus, Cluster = cluster, Threads = 1 };
                var model = QuantileModel.Fit("y ~ arm + s(a) + s(b) + s(t)", data, options);
                Predictions fitted = model.Predict(data, new() { Interval = 0.95, Crossing = Crossing.Keep });
                double Truth(int fit, int row) => middles[row] + Distributions.NormalQuantile(Taus[fit]);
                double Error(int fit) =>
                    Math.Sqrt(fitted.Fits[fit].Values.Select((q, row) => Math.Pow(q - Truth(fit, row), 2)).Average());
                double covered = fitted.Fits.Select((own, fit) => Enumerable.Range(0, middles.Length)
                    .Average(row => Covers(own.Lower?[row], own.Upper?[row], Truth(fit, row)))).Average();
                return
                [
                    Error(0), Error(1), model.Fits[1].Smooths[1].Edf, Math.Min(model.Spread.Count, 1), covered,
                    Covers(model.Fits[0].Coefficients[1], 0),
                ];
            });
        }
    }

    private static void Informative(int sets)
    {
        Console.WriteLine("| Fit | Intercept | Covered | Slope | Covered | SD of the effects |");
        foreach ((string stage, bool byError) in new[] { ("clusters", false), ("clusters and rows", true) })
        {
            foreach (string? weights in new[] { null, "w" })
            {
                Print($"{stage}, {weights ?? "no weights"}", sets, random =>
                {
                    var options = new FitOptions { SamplingWeights = weights, Threads = 1 };
                    Table data = Selected(random, byError);
                    QuantileFit fit = QuantileModel.Fit("y ~ x + (1 | id)", data, options).Fits[0];
                    (Coefficient intercept, Coefficient slope) = (fit.Coefficients[0], fit.Coefficients[1]);
                    return
                    [
                        intercept.Estimate!.Value, Covers(intercept, 0), slope.Estimate!.Value, Covers(slope, 2),
                        Math.Sqrt(fit.RandomEffects[0].Covariance[0][0]),
                    ];
                });
            }
        }
    }

    // 300 clusters of four, in which a random quarter of the rows weigh six times the rest.
    private static void Uneven(int sets)
    {
        Console.WriteLine("| tau | Intercept less truth | Covered | Slope | Covered |");
        foreach (double tau in Taus)
        {
            Print(FormattableString.Invariant($"{tau}"), sets, random =>
            {
                double[] effects = [.. Enumerable.Range(0, 300).Select(_ => random.Normal())];
                double[] Row(int id, double x) =>
                    [effects[id] + (2 * x) + random.Normal(), id, x, random.Next(4) == 0 ? 6 : 1];
                List<double[]> rows =
                    [.. Enumerable.Range(0, 1200).Select(row => Row(row / 4, (2 * random.NextDouble()) - 1))];
                var options = new FitOptions { Quantiles = [tau], SamplingWeights = "w", Threads = 1 };
                IReadOnlyList<Coefficient> own = QuantileModel
                    .Fit("y ~ x + (1 | id)", TableOf(rows, "y", "id", "x", "w"), options).Fits[0].Coefficients;
                double truth = Distributions.NormalQuantile(tau);
                return
                    [own[0].Estimate!.Value - truth, Covers(own[0], truth), own[1].Estimate!.Value, Covers(own[1], 2)];
            });
        }
    }

    // 60 clusters of 20, which share half of a variance of one. Only t varies within them, and b and arm do nothing.
    private static (Table Data, double[] Middles) Clustered(SeededRandom random)
    {
        List<double[]> rows = [];
        for (int id = 0; id < 60; id++)
        {
            (double a, double b, double shared) = (random.NextDouble(), random.NextDouble(), random.Normal());
            for (int visit = 0; visit < 20; visit++)
            {
                double t = random.NextDouble(), middle = Math.Sin(Math.Tau * a) + (Math.Sin(2 * Math.Tau * t) / 2);
                rows.Add([middle + ((shared + random.Normal()) / Math.Sqrt(2)), id, id < 5 ? 1 : 0, a, b, t, middle]);
            }
        }

        return (TableOf(rows, "y", "id", "arm", "a", "b", "t"), [.. rows.Select(row => row[^1])]);
    }

    // High clusters are three times as likely to be drawn, and so may be rows whose error has the sign of x.
    private static Table Selected(SeededRandom random, bool byError)
    {
        List<double[]> rows = [];
        for (int id = 0; id < 200; id++)
        {
            double effect = random.Normal(), first = effect > 0 ? 0.75 : 0.25;
            for (int row = random.NextDouble() < first ? 30 : 0; row > 0; row--)
            {
                double x = (2 * random.NextDouble()) - 1, error = random.Normal();
                double second = !byError ? 0.5 : x * error > 0 ? 0.75 : 0.25;
                if (random.NextDouble() < second)
                    rows.Add([effect + (2 * x) + error, id, x, 1 / (first * second)]);
            }
        }

        return TableOf(rows, "y", "id", "x", "w");
    }

    private static Table TableOf(List<double[]> rows, params string[] names) =>
        Table.FromColumns([.. names.Select((name, i) => (name, (Array)rows.Select(row => row[i]).ToArray()))]);

    private static double Covers(Coefficient own, double truth) => Covers(own.Lower, own.Upper, truth);

    private static double Covers(double? lower, double? upper, double truth) =>
        lower <= truth && truth <= upper ? 1 : 0;

    private static void Print(string label, int sets, Func<SeededRandom, double[]> measure)
    {
        var results = new double[sets][];
        Parallel.For(0, sets, set => results[set] = measure(new SeededRandom(set)));
        IEnumerable<string> means = results[0].Select((_, i) =>
            FormattableString.Invariant($"{results.Average(own => own[i]):0.000}"));
        Console.WriteLine($"| {label} | {string.Join(" | ", means)} |");
    }
}
