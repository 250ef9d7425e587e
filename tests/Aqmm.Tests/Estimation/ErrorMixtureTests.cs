using Aqmm.Estimation.Families;
using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Estimation;

public class ErrorMixtureTests
{
    private const double Step = 1e-4;

    private static readonly ErrorMixture Skewed = new([0.7, 0.3], [-0.5, 1.5], [0.2, 1.2]);

    private static readonly Gen<ErrorMixture> Families =
        Gen.Select(Gen.Int[1, 9], Gen.Int[-20, 20], Gen.Int[2, 30]).Array[1, 4].Select(parts => new ErrorMixture(
            Array.ConvertAll(parts, part => (double)part.Item1 / parts.Sum(other => other.Item1)),
            Array.ConvertAll(parts, part => part.Item2 / 10.0),
            Array.ConvertAll(parts, part => part.Item3 / 10.0)));

    private static readonly Gen<double> Noises = Gen.Int[0, 20].Select(tenths => tenths / 10.0);

    [Fact]
    public void The_quantile_inverts_the_cdf_whose_slope_is_the_density() =>
        Gen.Select(Families, Noises, Gen.OneOfConst(1e-6, 0.01, 0.2, 0.5, 0.77, 0.999)).Seeded().Sample(
            (law, noise, probability) =>
            {
                double quantile = law.Quantile(probability, noise);
                Assert.Equal(1, law.Cdf(quantile, noise) / probability, 1e-8);
                Assert.Equal(Slope(shift => law.Cdf(quantile + shift, noise)), law.Density(quantile, noise), 1e-6);
            },
            iter: 200,
            threads: 1);

    [Fact]
    public void A_rows_scores_are_the_derivatives_of_its_log_likelihood() =>
        Gen.Select(Families, Noises, Gen.Int[5, 95], Gen.Enum<Censoring>()).Seeded().Sample(
            (law, noise, centile, censoring) =>
            {
                double value = law.Quantile(centile / 100.0, noise);
                double Located(double shift) => Math.Log(Likelihood(law, value - shift, noise, censoring));
                double Stretched(double logSpread) =>
                    Math.Log(Likelihood(law.Standardised(0, Math.Exp(-logSpread)), value, noise, censoring));
                double curvature = -(Located(Step) - (2 * Located(0)) + Located(-Step)) / (Step * Step);

                // The scores are those of a row that is no outlier, times the chance of that.
                RowScores scores = law.Scores(value, noise, censoring);
                double chance = scores.Ordinary, location = Slope(Located);
                Assert.InRange(chance, 0.95, 1);
                Assert.Equal(chance * location, scores.Location, 1e-5);
                Assert.Equal(chance * (curvature - ((1 - chance) * location * location)), scores.Curvature, 1e-4);
                Assert.Equal(
                    (chance * Slope(Stretched)) + (censoring == Censoring.None ? 1 - chance : 0), scores.Scale, 1e-5);
            },
            iter: 300,
            threads: 1);

    [Fact]
    public void The_scores_of_the_laws_parameters_are_the_derivatives_of_its_log_likelihood() =>
        Gen.Select(Families, Noises, Gen.Int[-30, 30], Gen.Enum<Censoring>()).Seeded().Sample(
            (law, noise, tenths, censoring) =>
            {
                const double least = 0.05;
                double value = tenths / 10.0, outlier = ErrorMixture.OutlierMass(value, noise, censoring);
                double Moved(int parameter, double by)
                {
                    double[] weights = [.. law.Weights], means = [.. law.Means], variances = [.. law.Variances];
                    double By(int kind) => parameter % 3 == kind ? by : 0;
                    int part = parameter / 3;
                    (weights[part], means[part]) = (weights[part] * Math.Exp(By(0)), means[part] + By(1));
                    variances[part] = least + ((variances[part] - least) * Math.Exp(By(2)));
                    var moved = new ErrorMixture(weights, means, variances);
                    double mass = Likelihood(moved with { Weights = [.. weights.Select(w => w / weights.Sum())] },
                        value, noise, censoring);
                    return Math.Log(mass + outlier);
                }

                double[] scores = new double[3 * law.Weights.Length];
                new MixtureLikelihood(ResidualTally.Of([]), least, 0)
                    .Scores(law, new(value, noise, censoring, 0), scores);
                Close.All(scores.Select((_, parameter) => Slope(by => Moved(parameter, by))), scores, 1e-5);
            },
            iter: 200,
            threads: 1);

    [Fact]
    public void A_gross_outlier_says_nothing_of_the_location() =>
        Assert.Equal(0, Skewed.Scores(9999, 0.3, Censoring.None).Location, 1e-9);

    [Theory]
    [InlineData(0, double.NegativeInfinity)]
    [InlineData(9, double.NegativeInfinity)]
    [InlineData(4, -1)]
    public void A_known_mixture_is_recovered_through_noise_and_censoring(int layer, double bound)
    {
        ErrorMixture law = new MixtureLikelihood(Tally(Skewed, layer, bound), 0.01, 2).Select(null, 4, 6);
        double[] shares = [0.2, 0.5, 0.8, 0.97];
        Assert.Equal(2, law.Members().MaxBy(member => member.Share).Mixture.Weights.Length);
        Close.All(shares.Select(share => Skewed.Quantile(share)), shares.Select(share => law.Quantile(share)), 0.06);
    }

    // Exponential errors have an edge, on which one part would be narrower than it may.
    [Fact]
    public void The_law_is_a_maximum_where_a_part_is_at_its_narrowest()
    {
        const double least = 0.01;
        double Below(int node) =>
            1 - Math.Exp(-Math.Max((ResidualGrid.Position(node) + ResidualGrid.Position(node + 1)) / 2, 0));
        int[] nodes = [.. Enumerable.Range(1, ResidualGrid.Nodes - 3)];
        double[] weights = new double[ResidualGrid.PlaneLength];
        Array.ForEach(nodes, node => weights[node] = 1e5 * (Below(node) - Below(node - 1)));
        double LogLik(ErrorMixture law) => nodes.Sum(node => weights[node] * Math.Log(
            (law.Density(ResidualGrid.Position(node)) / law.Weights.Sum())
            + ErrorMixture.OutlierMass(ResidualGrid.Position(node), 0, Censoring.None)));

        ErrorMixture law = new MixtureLikelihood(ResidualTally.Of(weights), least, 0).Select(null, 4, 6);

        Assert.InRange(law.Variances.Min(), least, 1.02 * least);
        for (int part = 0; part < law.Weights.Length; part++)
        {
            foreach (double factor in new[] { 0.98, 1.02 })
            {
                double[] Moved(double[] values) =>
                    [.. values.Select((value, at) => at == part ? factor * value : value)];
                Assert.True(LogLik(law with { Weights = Moved(law.Weights) }) < LogLik(law) + 0.2);
                Assert.True(LogLik(law with { Means = Moved(law.Means) }) < LogLik(law) + 0.2);
                Assert.True(Moved(law.Variances).Min() < 1.01 * least
                    || LogLik(law with { Variances = Moved(law.Variances) }) < LogLik(law) + 0.2);
            }
        }
    }

    [Fact]
    public void Normal_errors_earn_no_second_part() => Assert.Single(
        new MixtureLikelihood(Tally(ErrorMixture.Normal(), 6, double.NegativeInfinity), 0.01, 2).Select(null, 4, 6)
            .Weights);

    [Fact]
    public void Restored_residuals_have_the_mean_and_variance_of_the_errors_without_their_noise()
    {
        ResidualTally tally = Tally(Skewed, 11, double.NegativeInfinity);
        double[] positions = tally.Tabulate(cell => cell.Residual / Math.Sqrt(1 + cell.Noise));
        double[] restored = [.. ScoreTables.Restoration(Skewed, tally).Zip(positions, (added, x) => added + x)];

        // The law's mean is 0.1 and its variance 1.34, to which the noise added 0.9.
        Assert.Equal(0.1, tally.Mean(restored, (value, _) => value), 0.03);
        Assert.Equal(1.34, tally.Mean(restored, (value, _) => Math.Pow(value - 0.1, 2)), 0.05);
        Assert.Equal(0.1, tally.Mean(restored, (value, _) => value < Skewed.Quantile(0.1) ? 1 : 0), 0.01);
    }

    private static double Slope(Func<double, double> function) => (function(Step) - function(-Step)) / (2 * Step);

    private static double Likelihood(ErrorMixture law, double value, double noise, Censoring censoring) =>
        censoring switch
        {
            Censoring.AtMost => law.Cdf(value, noise),
            Censoring.AtLeast => 1 - law.Cdf(value, noise),
            _ => law.Density(value, noise),
        };

    // Draws from the law, with one layer's noise, each at its nearest node.
    private static ResidualTally Tally(ErrorMixture law, int layer, double bound)
    {
        var random = new SeededRandom(1);
        double noise = ResidualGrid.Noise(layer);
        double[] weights = new double[3 * ResidualGrid.PlaneLength];
        double[] nodes = [.. Enumerable.Range(0, ResidualGrid.Nodes).Select(ResidualGrid.Position)];
        for (int row = 0; row < 20_000; row++)
        {
            int part = random.NextDouble() < law.Weights[0] ? 0 : 1;
            double value = law.Means[part] + (Math.Sqrt(law.Variances[part] + noise) * random.Normal());
            double x = Math.Max(value, bound) / Math.Sqrt(1 + noise);
            int above = Array.FindIndex(nodes, node => node >= x);
            int nearest = nodes[above] - x < x - nodes[above - 1] ? above : above - 1;
            weights[(value < bound ? ResidualGrid.PlaneLength : 0) + (layer * ResidualGrid.Nodes) + nearest]++;
        }

        return ResidualTally.Of(weights);
    }
}
