using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Inference;
using Aqmm.Kernels;
using Aqmm.Reporting;
using Aqmm.Simulation;

namespace Aqmm.Tests.Inference;

/// <summary>
/// The jackknife's influences against central differences in the clusters' weights. The exact step moves in jumps, so
/// each difference changes all the weights at once, by a fixed amount and with random signs.
/// </summary>
public class InfluenceTests
{
    private const int Clusters = 200, Size = 25, Directions = 16, Curve = 3;
    private const double Change = 0.7;

    [Theory]
    [InlineData("normal", 0.9)]
    [InlineData("skewed", 0.15)]
    [InlineData("volatile", 0.9)]
    [InlineData("multiplied", 0.85)]
    [InlineData("counts", 0.5)]
    public void Influences_predict_the_refit_under_other_weights(string errors, double tau)
    {
        using var workers = new Workers(1);
        var data =
            FitData.Read(Formula.Parse("y ~ z + w + s(x, k=5) + (1 | id)"), Generate(errors), new(), null, workers, []);
        var design = ModelDesign.Build(data, default, workers, []);
        FitSession.Run(design, FitOptions.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            var estimator = new Estimator(new FitOptions { Quantiles = [tau] }.Settings);
            IErrorMethod Errors(Anchor anchor)
            {
                Assert.Equal(errors == "counts", anchor.Regression.Curves is not null);
                return Jackknife.Of(anchor, _ => true);
            }

            Estimate[] fit = (estimator with { Errors = Errors }).Fit(session.Problem);
            double[] influences = session.Problem.Rows.Read(((NestedInfluence)fit[0].Error!.Influences!).Influences);
            double[] Refit(double[] changes, double sign)
            {
                using Problem problem = session.Pose(design.Copying([.. changes.Select(own => 1 + (sign * own))]));
                return (estimator with { Warm = new(fit) }).Fit(problem)[0].Coefficients.Shared;
            }

            var random = new SeededRandom(2);
            var pairs = new List<(double Predicted, double Found)>[] { [], [], [], [] };
            for (int direction = 0; direction < Directions; direction++)
            {
                double[] changes = [.. Enumerable.Range(0, Clusters).Select(_ => Change * ((2 * random.Next(2)) - 1))];
                double[] up = Refit(changes, 1), down = Refit(changes, -1);
                for (int column = 0; column < design.Columns.Width; column++)
                {
                    double predicted =
                        changes.Select((own, i) => own * influences[(i * design.Columns.Width) + column]).Sum();
                    pairs[Math.Min(column, Curve)].Add((predicted, (up[column] - down[column]) / 2));
                }
            }

            // The curve's coefficients are pooled. Each refit chooses its smoothness anew, which the influences hold.
            Assert.All(pairs, (own, place) =>
            {
                double size = own.Sum(pair => pair.Found * pair.Found);
                double ratio = Math.Sqrt(own.Sum(pair => pair.Predicted * pair.Predicted) / size);
                double miss = Math.Sqrt(own.Sum(pair => Math.Pow(pair.Predicted - pair.Found, 2)) / size);
                Assert.InRange(Math.Max(ratio, 1 / ratio), 1, place == Curve ? 1.25 : 1.18);
                Assert.InRange(miss, 0, place == Curve ? 0.5 : 0.4);
            });
            return 0;
        });
    }

    // z varies within clusters, and w between them.
    private static Table Generate(string errors)
    {
        var random = new SeededRandom(1);
        double[] Normals(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Normal())];
        double[] effects = Normals(Clusters), spreads = Normals(Clusters), w = Normals(Clusters);
        int size = errors == "counts" ? 6 * Size : Size;
        int[] id = [.. Enumerable.Range(0, Clusters * size).Select(row => row / size)];
        double[] x = Array.ConvertAll(id, _ => 6 * random.NextDouble()), z = Normals(id.Length), e = Normals(id.Length);
        double Mean(int row) => Math.Sin(x[row]) + z[row] + w[id[row]] + effects[id[row]];
        double[] y = [.. id.Select((i, row) => (errors == "counts" ? 0 : Mean(row)) + errors switch
        {
            "counts" => (4 + (2 * Math.Sin(x[row])) + (0.4 * effects[i])) * -Math.Log(1 - random.NextDouble()),
            "skewed" => Math.Exp((0.3 * z[row]) + (0.5 * e[row])) * 2,
            "volatile" => Math.Exp((0.5 * spreads[i]) + (0.2 * w[i])) * e[row],
            "multiplied" => Math.Exp((0.4 * effects[i]) + (0.1 * x[row])) * e[row],
            _ => e[row],
        })];
        return Table.FromColumns(("y", y), ("x", x), ("z", z), ("w", Array.ConvertAll(id, i => w[i])), ("id", id));
    }
}
