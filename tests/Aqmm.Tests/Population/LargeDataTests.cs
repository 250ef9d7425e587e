using Aqmm.Estimation;
using Aqmm.Simulation;
using Aqmm.Tests.Estimation;

namespace Aqmm.Tests.Population;

/// <summary>Data of which the population's stage sees only a sample, and designs that weigh its rows unevenly.</summary>
public sealed class LargeDataTests
{
    [Fact]
    public void A_rare_group_keeps_its_own_skew_among_many_other_rows()
    {
        var random = new SeededRandom(1);
        Sample rows = Blank(150_000).With("g", row => row < 1000 ? 1 : 0)
            .With("y", row => row < 1000 ? -Math.Log(1 - random.NextDouble()) - 1 : random.Normal());
        double[] rare = [.. rows["y"][..1000].Order()];
        ChartTable chart = rows.Fit("y ~ g", 0.5)
            .Chart(new() { At = [Setting.Of("g", 1)], Quantiles = People.Chart, Interval = 0.95 });
        Assert.All(chart.Quantiles, own =>
        {
            Assert.Equal(own.Tau!.Value, rare.Count(y => y < own.Values[0]) / 1000.0, own.Tau == 0.5 ? 0.03 : 0.015);
            Assert.InRange(own.Upper![0] - own.Lower![0], 0, 0.8);
        });
    }

    [Fact]
    public void A_table_of_counts_has_the_quantiles_of_its_people() => Assert.All([1, 2, 3], seed =>
    {
        var random = new SeededRandom(seed);
        Sample rows = Blank(60_000).With("y", _ => random.Normal())
            .With("w", _ => Math.Ceiling(Math.Exp(1 + (1.5 * random.Normal()))));
        ChartTable chart = rows.Fit("y ~ 1", new FitOptions { Weights = "w" }).Chart(new() { Quantiles = People.Chart });
        double Below(double value) => rows["w"].Where((_, row) => rows["y"][row] < value).Sum() / rows["w"].Sum();
        Assert.All(chart.Quantiles, own => Assert.Equal(
            Distributions.NormalQuantile(own.Tau!.Value), Distributions.NormalQuantile(Below(own.Values[0])), 0.025));
    });

    [Fact]
    public void An_arm_within_centres_gets_its_own_shape()
    {
        var random = new SeededRandom(2);
        double[] centres = [.. Enumerable.Range(0, 200).Select(_ => 0.3 * random.Normal())];
        Sample rows = Blank(40_000).With("centre", row => row / 200).With("arm", row => row % 2)
            .With("y", row => centres[row / 200] + random.Normal() - (random.NextDouble() < 0.3 ? row % 2 * 3 : 0));
        double Tenth(int arm) => rows["y"].Where((_, row) => row % 2 == arm).Order().ElementAt(2000);
        ContrastRow effect = rows.Fit("y ~ arm + (1 | centre)", 0.5)
            .Contrast(new() { Population = true, Vary = Setting.Of("arm", 0, 1), Quantiles = [0.1] }).Rows[0];
        Assert.Equal(Tenth(1) - Tenth(0), effect.Estimate, 0.09);
    }

    [Fact]
    public void Crossed_factors_give_the_median_the_error_of_their_means()
    {
        var random = new SeededRandom(3);
        double[] effects = [.. Enumerable.Range(0, 340).Select(level => (level < 300 ? 1 : 0.5) * random.Normal())];
        Sample rows = Blank(6000).With("a", row => row % 300).With("b", _ => Math.Floor(40 * random.NextDouble()));
        rows = rows.With("y", row => effects[row % 300] + effects[300 + (int)rows["b"][row]] + random.Normal());
        PredictedQuantile median =
            rows.Fit("y ~ 1 + (1 | a) + (1 | b)", 0.5).Chart(new() { Interval = 0.95 }).Quantiles[0];
        Assert.InRange((median.Upper![0] - median.Lower![0]) / 4 / Math.Sqrt((1.0 / 300) + (0.25 / 40)), 0.7, 1.5);
    }

    [Fact]
    public void Thinning_the_large_clusters_is_no_misfit()
    {
        var random = new SeededRandom(4);
        Sample rows = Blank(60_000).With("id", row => row < 30_000 ? row / 200 : row / 2)
            .With("x", _ => random.NextDouble()).With("y", row => (row < 30_000 ? 1.5 : 0) + random.Normal());
        Assert.DoesNotContain(
            rows.Fit("y ~ x", new FitOptions { Cluster = "id" }).Notes, note => note.Says("do not fit the data"));
    }

    [Fact]
    public void A_centiles_interval_does_not_depend_on_the_others_that_are_asked_for()
    {
        QuantileModel model = People.Lognormal.Draw(5, 15, 6).Fit("y ~ age + (1 | id)", 0.5);
        IReadOnlyList<PredictedQuantile> Chart(params double[] taus) =>
            model.Chart(new() { Quantiles = taus, Interval = 0.999 }).Quantiles;
        Assert.True(Chart(0.99999)[0].Lower![0] < Chart(0.9)[0].Lower![0]);
        Assert.Equal(Chart(0.9)[0].Lower, Chart(0.9, 0.99999)[0].Lower);
    }

    private static Sample Blank(int rows) => new(new Dictionary<string, Array> { ["y"] = new double[rows] });
}
