using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Tests.Inference;

public class ErrorTests
{
    // From R's qt, pf and qnorm.
    [Fact]
    public void The_distributions_are_those_of_R()
    {
        Close.All([12.7062047, 2.0422725, -3.3649300, 1.9599664], [
            Distributions.StudentQuantile(0.975, 1), Distributions.StudentQuantile(0.975, 30),
            Distributions.StudentQuantile(0.01, 5), Distributions.StudentQuantile(0.975, 1e9)], 1e-6);
        Assert.Equal(0.05, Distributions.FisherUpperTail(3.0983912, 3, 20), 1e-7);
        Assert.Equal(-2.3263479, Distributions.NormalQuantile(0.01), 1e-7);
    }

    [Fact]
    public void Without_clusters_the_error_of_a_quantile_is_the_textbook_one()
    {
        var random = new SeededRandom(1);
        double[] y = [.. Enumerable.Range(0, 40_000).Select(_ => random.Normal())];
        Coefficient quantile = QuantileModel.Fit("y ~ 1", Table.FromColumns(("y", y)),
            new FitOptions { Quantiles = [0.9] }).Fits[0].Coefficients[0];
        Assert.Equal(1, quantile.StdError!.Value / (Math.Sqrt(0.09 / y.Length) / 0.17550), 0.08);
    }

    // The errors against the spread of the estimates over repeated data, for covariates within and between clusters.
    [Theory]
    [InlineData(Sample.Additive, 0.5)]
    [InlineData(Sample.Nested, 0.8)]
    [InlineData("y ~ s(x) + z + w + (1 + z | id) + (1 | rater)", 0.3)]
    public void The_errors_match_the_spread_of_the_estimates(string formula, double tau)
    {
        QuantileFit[] fits = [.. Enumerable.Range(1, 120).Select(seed =>
            Sample.Of(seed, clusters: 120).Fit(formula, new FitOptions { Quantiles = [tau], Threads = 1 }).Fits[0])];
        foreach (string term in new[] { "z", "w" })
        {
            Coefficient[] all = [.. fits.Select(fit => fit.Coefficients.Single(own => own.Term == term))];
            double spread = Math.Sqrt(all.Average(own => Math.Pow(own.Estimate!.Value - 1, 2)));
            Assert.InRange(all.Average(own => own.StdError!.Value) / spread, 0.82, 1.22);
        }
    }

    [Fact]
    public void Joint_tests_find_real_terms_and_hold_their_level_on_null_ones()
    {
        QuantileFit[] fits = [.. Enumerable.Range(1, 100).Select(seed =>
        {
            var random = new SeededRandom(seed, 1);
            Sample data = Sample.Of(seed, clusters: 100).With("noise", _ => random.NextDouble())
                .With("label", _ => random.Next(4));
            return data.Fit(Sample.Additive + " + s(noise) + factor(label)", new FitOptions { Threads = 1 }).Fits[0];
        })];
        int Rejections(Func<QuantileFit, TermTest?> test) => fits.Count(fit => test(fit)!.PValue < 0.05);
        Assert.Equal((100, 100), (Rejections(fit => fit.Smooths[0].Test), Rejections(fit => fit.FactorTests[0])));
        Assert.InRange(Rejections(fit => fit.Smooths[1].Test), 0, 11);
        Assert.InRange(Rejections(fit => fit.FactorTests[1]), 0, 11);

        // Nor is it timid: an F statistic has a mean of one, and this mean an error of 0.08.
        Assert.InRange(fits.Average(fit => fit.FactorTests[1].Statistic), 0.76, 1.26);
    }

    // A level's one cluster has a score of zero, so only the model can say how far its effect may be off.
    [Fact]
    public void A_level_of_one_cluster_gets_about_the_error_of_the_Gaussian_model_and_a_note()
    {
        Sample data = Sample.Of(2, clusters: 150);
        data = data.With("rare", row => data["id"][row] == 7 ? 1 : 0);
        QuantileModel median = data.Fit($"{Sample.Additive} + rare", 0.5),
            mean = data.Fit($"{Sample.Additive} + rare", new FitOptions { Method = FitMethod.Mean });
        static double Error(QuantileModel model) =>
            model.Fits[0].Coefficients.Single(own => own.Term == "rare").StdError!.Value;
        Assert.Equal(1, Error(median) / Error(mean), 0.2);
        Assert.Contains(median.Notes, note => note.EndsWith("near the quantile: rare.", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(20, 50)]
    [InlineData(30, 31)]
    public void The_test_of_many_small_levels_holds_its_level_in_a_tail(int levels, int size) =>
        Assert.InRange(Enumerable.Range(1, 100).Count(seed =>
    {
        var random = new SeededRandom(seed);
        int[] rows = [.. Enumerable.Range(0, levels * size)];
        var table = Table.FromColumns(
            ("y", Array.ConvertAll(rows, _ => random.Normal())), ("g", Array.ConvertAll(rows, row => row / size)));
        return QuantileModel.Fit("y ~ factor(g)", table,
            new FitOptions { Quantiles = [0.9], Threads = 1 }).Fits[0].FactorTests[0].PValue < 0.05;
    }), 0, 11);

    [Fact]
    public void Too_few_rows_beyond_a_quantile_get_a_warning() =>
        Assert.Contains(Sample.Of(1).Fit("y ~ x", 0.5, 0.99).Notes,
            note => note.Contains("beyond the quantile at tau 0.99,", StringComparison.Ordinal));
}
