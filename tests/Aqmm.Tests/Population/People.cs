using Aqmm.Estimation;
using Aqmm.Prediction;
using Aqmm.Simulation;

namespace Aqmm.Tests.Population;

/// <summary>People in two arms, whose responses are a known function of an age, two effects and an error.</summary>
/// <param name="Response">Of a visit, whose age runs from 0 to 1.</param>
internal sealed record People(Func<People.Visit, double> Response)
{
    public static double[] Chart { get; } = [0.03, 0.5, 0.97];

    public static People Normal { get; } = new(visit => visit.Age + visit.Level + (0.7 * visit.Error));

    public static People Lognormal { get; } =
        new(visit => visit.Age + (1.5 * Math.Exp(0.8 * visit.Level)) + visit.Error);

    /// <summary>The chance of leaving after a visit with this response.</summary>
    public Func<double, double> Leaves { get; init; } = _ => 0;

    /// <summary>The visits are evenly spaced.</summary>
    public Sample Draw(int seed, int count, int visits)
    {
        var random = new SeededRandom(seed);
        List<(double Id, Visit Visit, double Y)> rows = [];
        for (int id = 0; id < count; id++)
        {
            (double level, double trait) = (random.Normal(), random.Normal());
            for (int i = 0; i < visits && (i == 0 || random.NextDouble() >= Leaves(rows[^1].Y)); i++)
            {
                var visit = new Visit(i / (visits - 1.0), id % 2, level, trait, random.Normal());
                rows.Add((id, visit, Response(visit)));
            }
        }

        return new(new Dictionary<string, Array>
        {
            ["id"] = rows.Select(row => row.Id).ToArray(),
            ["age"] = rows.Select(row => row.Visit.Age).ToArray(),
            ["arm"] = rows.Select(row => row.Visit.Arm).ToArray(),
            ["y"] = rows.Select(row => row.Y).ToArray(),
        });
    }

    /// <summary>The responses of many people, ascending.</summary>
    public double[] Everyone(double age, double arm = 0)
    {
        var random = new SeededRandom(0);
        return [.. Enumerable.Range(0, 40_000)
            .Select(_ => Response(new(age, arm, random.Normal(), random.Normal(), random.Normal()))).Order()];
    }

    /// <summary>How far the true z-score of a model's 3rd, 50th or 97th centile is from its own, at worst.</summary>
    public double WorstMiss(QuantileModel model, params double[] ages) => ages.Max(age =>
    {
        double[] everyone = Everyone(age);
        Table row = Table.FromColumns(("age", new[] { age }), ("arm", new double[1]));
        return model.Predict(row, new() { Population = true, Quantiles = Chart }).Fits.Max(fit => Math.Abs(
            Distributions.NormalQuantile((everyone.Count(y => y < fit.Values[0]) + 0.5) / (everyone.Length + 1))
            - Distributions.NormalQuantile(fit.Tau!.Value)));
    });

    /// <summary>The same model with its effects taken to be normal.</summary>
    public static QuantileModel Unbent(QuantileModel model) => new(model.State with
    {
        Population = model.State.Population! with
        {
            Least =
            new double[ScoreMap.Orders],
            Greatest = new double[ScoreMap.Orders]
        },
    });

    internal readonly record struct Visit(double Age, double Arm, double Level, double Trait, double Error);
}
