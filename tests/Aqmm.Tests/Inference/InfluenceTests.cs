using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Inference;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Simulation;

namespace Aqmm.Tests.Inference;

/// <summary>
/// The jackknife's influences against central differences in the clusters' weights. The exact step moves in jumps, so
/// each difference changes all the weights at once, by a fixed amount and with random signs.
/// </summary>
public class InfluenceTests
{
    private const int Clusters = 200, Size = 25, Directions = 16;
    private const double Change = 0.7;

    [Theory]
    [InlineData("normal", 0.9)]
    [InlineData("skewed", 0.15)]
    [InlineData("volatile", 0.9)]
    [InlineData("multiplied", 0.85)]
    public void Influences_predict_the_refit_under_other_weights(string errors, double tau)
    {
        using var workers = new Workers(1);
        var data =
            FitData.Of(Formula.Parse("y ~ z + w + s(x, k=5) + (1 | id)"), Generate(errors), new(), null, workers, []);
        var design = ModelDesign.Of(data, default, workers, []);
        FitSession.Run(design, FitSession.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            var estimator = new Estimator(new FitOptions { Quantiles = [tau] }.Settings);
            Estimate[] fit =
                (estimator with { Errors = anchor => Jackknife.Of(anchor, _ => true) }).Fit(session.Problem);
            double[] influences = session.Problem.Rows.Read(((NestedInfluence)fit[0].Error!.Influences!).Influences);
            double[] Refit(double[] changes, double sign)
            {
                using Problem problem = session.Pose(design.Copying([.. changes.Select(own => 1 + (sign * own))]));
                return (estimator with { Starts = fit }).Fit(problem)[0].Coefficients.Shared;
            }

            var random = new SeededRandom(2);
            var pairs = new List<(double Predicted, double Found)>[] { [], [], [] };
            for (int direction = 0; direction < Directions; direction++)
            {
                double[] changes = [.. Enumerable.Range(0, Clusters).Select(_ => Change * ((2 * random.Next(2)) - 1))];
                double[] up = Refit(changes, 1), down = Refit(changes, -1);
                for (int column = 0; column < pairs.Length; column++)
                {
                    double predicted =
                        changes.Select((own, i) => own * influences[(i * design.Columns.Width) + column]).Sum();
                    pairs[column].Add((predicted, (up[column] - down[column]) / 2));
                }
            }

            Assert.All(pairs, own =>
            {
                double size = own.Sum(pair => pair.Found * pair.Found);
                Assert.InRange(Math.Sqrt(own.Sum(pair => pair.Predicted * pair.Predicted) / size), 0.85, 1.15);
                Assert.InRange(Math.Sqrt(own.Sum(pair => Math.Pow(pair.Predicted - pair.Found, 2)) / size), 0, 0.4);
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
        int[] id = [.. Enumerable.Range(0, Clusters * Size).Select(row => row / Size)];
        double[] x = Array.ConvertAll(id, _ => 6 * random.NextDouble()), z = Normals(id.Length), e = Normals(id.Length);
        double[] y = [.. id.Select((i, row) => Math.Sin(x[row]) + z[row] + w[i] + effects[i] + errors switch
        {
            "skewed" => Math.Exp((0.3 * z[row]) + (0.5 * e[row])) * 2,
            "volatile" => Math.Exp((0.5 * spreads[i]) + (0.2 * w[i])) * e[row],
            "multiplied" => Math.Exp((0.4 * effects[i]) + (0.1 * x[row])) * e[row],
            _ => e[row],
        })];
        return Table.FromColumns(("y", y), ("x", x), ("z", z), ("w", Array.ConvertAll(id, i => w[i])), ("id", id));
    }
}
