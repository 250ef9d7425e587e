using Aqmm.Inference.Bootstrap;
using Aqmm.Reporting;
using Aqmm.Resampling;
using MathNet.Numerics.Statistics;

namespace Aqmm.Tests.Inference.Bootstrap;

public sealed class BootstrapTests
{
    private static readonly FitOptions Mean = new() { Method = FitMethod.Mean };
    private static readonly BootstrapOptions Few = new() { Replicates = 10 },
        Bag = new() { Kind = BootstrapKind.LittleBootstraps };

    [Theory]
    [InlineData(BootstrapKind.Block, 1000)]
    [InlineData(BootstrapKind.LittleBootstraps, 200)]
    public void The_error_of_a_balanced_mean_is_that_of_the_cluster_means(BootstrapKind kind, int replicates)
    {
        var pupils = new Pupils(250);
        double[] means = [.. pupils["y"].Chunk(Pupils.Size).Select(cluster => cluster.Mean())];
        QuantileFit fit = pupils.Fit("y ~ 1 + (1 | id)", Mean)
            .Bootstrap(pupils.Table, new() { Kind = kind, Replicates = replicates }).Fits[0];
        Assert.Equal(1, fit.Coefficients[0].StdError!.Value / (means.StandardDeviation() / Math.Sqrt(250)), 0.08);

        // By the delta method, from each cluster's share in the analysis of variance.
        double[] shares = [.. pupils["y"].Chunk(Pupils.Size)
            .Select(cluster => Math.Pow(cluster.Mean() - means.Mean(), 2) - (cluster.Variance() / Pupils.Size))];
        Coefficient deviation = Assert.Single(fit.VarianceComponents);
        Assert.Equal("sd((Intercept) | id)", deviation.Term);
        Assert.Equal(1,
            deviation.StdError!.Value / (shares.StandardDeviation() / Math.Sqrt(250) / 2 / deviation.Estimate!.Value),
            0.12);
        Assert.Equal(1, (deviation.Upper - deviation.Lower)!.Value / (2 * 1.98 * deviation.StdError.Value), 0.05);
    }

    // With normal effects and errors of variance one, sd(id) has the error (1 + 1 / n) / sqrt(2 M), very nearly.
    [Theory]
    [InlineData(BootstrapKind.Block, 60)]
    [InlineData(BootstrapKind.LittleBootstraps, 12)]
    public void The_error_of_a_quantiles_variance_holds_with_many_clusters(BootstrapKind kind, int replicates)
    {
        const int Count = 12_000;
        var pupils = new Pupils(Count);
        QuantileModel model = pupils.Fit().Bootstrap(pupils.Table, new() { Kind = kind, Replicates = replicates });
        Coefficient deviation = Assert.Single(model.Fits[0].VarianceComponents);
        Assert.InRange(deviation.StdError!.Value / ((1 + (1.0 / Pupils.Size)) / Math.Sqrt(2 * Count)), 0.75, 1.3);
    }

    [Fact]
    public void The_medians_variances_with_many_clusters_are_the_means_to_within_their_errors()
    {
        Table table = Simulate.Paper(new PaperDesign { Clusters = 30_000, Size = 4 });
        double[] Covariance(FitOptions options) =>
            QuantileModel.Fit("y ~ s(x1, bs=cr) + s(x2, bs=cr) + x3 + x4 + (1 + x4 | id)", table, options)
                .State.Fits[0].RandomEffects[0].Covariance;

        // The entries' standard errors are from 0.012 to 0.019.
        Assert.All(
            Covariance(Mean).Zip(Covariance(new() { Quantiles = [0.5] })),
            pair => Assert.Equal(pair.First, pair.Second, 0.004));
    }

    [Theory]
    [InlineData("y ~ x", BootstrapKind.Block)]
    [InlineData("y ~ s(x) + (1 | id)", BootstrapKind.Block)]
    [InlineData("y ~ x + (1 | id)", BootstrapKind.LittleBootstraps)]
    [InlineData("y ~ x + (1 | school/id)", BootstrapKind.Block)]
    [InlineData("y ~ x + (1 | school/id)", BootstrapKind.LittleBootstraps)]
    public void The_intercepts_error_agrees_with_the_jackknifes(string formula, BootstrapKind kind)
    {
        var pupils = new Pupils(400, schoolSpread: 1);
        QuantileModel model = pupils.Fit(formula), resampled = model.Bootstrap(
            pupils.Table, new() { Kind = kind, Replicates = kind == BootstrapKind.Block ? 100 : 20 });
        Assert.Equal(model.Fits[0].Coefficients[0].Estimate, resampled.Fits[0].Coefficients[0].Estimate);
        Assert.InRange(Error(resampled, 0) / Error(model, 0), 0.75, 1.33);
    }

    [Fact]
    public void Crossed_factors_both_count_in_the_error_and_have_no_subsets()
    {
        var pupils = new Pupils(raterSpread: 2);
        const string Crossed = "y ~ x + (1 | id) + (1 | rater)";
        QuantileModel model = pupils.Fit(Crossed),
            resampled = model.Bootstrap(pupils.Table, new() { Replicates = 100 });
        Assert.InRange(Error(resampled, 0) / Error(pupils.Fit(Crossed, Mean), 0), 0.75, 1.5);
        Assert.Contains(resampled.Notes, note => note.Contains("pigeonhole", StringComparison.Ordinal));
        Assert.Contains("id and rater are crossed", Refusal(model, pupils.Table, Bag));
    }

    [Theory]
    [InlineData(FitMethod.Anchored, BootstrapKind.Block)]
    [InlineData(FitMethod.Anchored, BootstrapKind.LittleBootstraps)]
    [InlineData(FitMethod.Mean, BootstrapKind.Block)]
    [InlineData(FitMethod.Paper, BootstrapKind.Block)]
    public void The_seed_decides_the_result_and_the_threads_do_not(FitMethod method, BootstrapKind kind)
    {
        var pupils = new Pupils();
        QuantileModel model =
            pupils.Fit("y ~ s(x, k=5) + (1 + x | id)", new() { Method = method, Quantiles = [0.25, 0.5] });
        string Run(int seed, int threads) =>
            model.Bootstrap(pupils.Table, Few with { Kind = kind, Seed = seed, Threads = threads }).ToJson();
        Assert.Equal(Run(1, 1), Run(1, 2));
        Assert.NotEqual(Run(1, 1), Run(2, 1).Replace("\"seed\": 2", "\"seed\": 1", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(BootstrapKind.Block, 1000)]
    [InlineData(BootstrapKind.LittleBootstraps, 200)]
    public void Nine_copies_of_each_cluster_have_a_third_of_the_error(BootstrapKind kind, int replicates)
    {
        var pupils = new Pupils().With("w", _ => 9);
        QuantileModel copied = pupils.Fit(options: Mean with { ClusterWeights = "w" })
            .Bootstrap(pupils.Table, new() { Kind = kind, Replicates = replicates });
        Assert.Equal(1, 3 * Error(copied, 0) / Error(pupils.Fit(options: Mean), 0), 0.08);
    }

    [Fact]
    public void Intervals_of_variances_at_their_bounds_stay_in_range()
    {
        var pupils = new Pupils();
        QuantileFit fit =
            pupils.Fit("y ~ s(x) + (1 + x | id)").Bootstrap(pupils.Table, new() { Replicates = 30 }).Fits[0];
        Assert.Equal(["sd((Intercept) | id)", "sd(x | id)", "cor((Intercept), x | id)", "var(s(x))"],
            fit.VarianceComponents.Select(own => own.Term));
        Assert.All(fit.VarianceComponents, own =>
        {
            bool correlation = own.Term[0] == 'c';
            Assert.InRange(own.Lower!.Value, correlation ? -1 : 0, own.Estimate!.Value);
            Assert.InRange(own.Upper!.Value, own.Estimate.Value + 1e-9, correlation ? 1 : 10);
        });
    }

    [Fact]
    public void The_bands_of_a_mean_keep_their_allowance_for_bias()
    {
        var pupils = new Pupils(200);
        pupils.With("y", row => pupils["y"][row] + Math.Sin(2 * pupils["x"][row]));
        QuantileModel model = pupils.Fit("y ~ s(x, k=20)", Mean);
        Aqmm.Models.UncertaintyState own = model.State.Fits[0].Uncertainty!,
            resampled = model.Bootstrap(pupils.Table).State.Fits[0].Uncertainty!;

        // The last column is the roughest, so nearly all its uncertainty is bias.
        Assert.True(resampled.SmoothingBias[^1] > resampled.Covariance[^1]);
        Assert.InRange((resampled.Covariance[^1] + resampled.SmoothingBias[^1]) / own.Covariance[^1], 0.75, 1.5);
    }

    [Theory]
    [InlineData(FitMethod.Anchored, "y ~ x + s(b, bs=cr) + (1 | id)")]
    [InlineData(FitMethod.Mean, "y ~ s(b, bs=cr)")]
    public void Subsets_do_not_widen_the_band_of_a_flat_curve(FitMethod method, string formula)
    {
        var pupils = new Pupils(250);
        pupils.With("b", row => pupils["x"][row / Pupils.Size])
            .With("y", row => method == FitMethod.Mean ? pupils["x"][^(row + 1)] : pupils["y"][row]);
        QuantileModel model = pupils.Fit(formula, new() { Method = method }),
            bag = model.Bootstrap(pupils.Table, Bag with { Replicates = 30 });
        Assert.InRange(Band(bag) / Band(model), 0.8, 1.25);
        Assert.Null(bag.Fits[0].VarianceComponents[^1].StdError);
        Assert.Equal(0, bag.State.Fits[0].Bootstrap!.NotConverged);

        double Band(QuantileModel fitted)
        {
            Predictions band = fitted.Predict(pupils.Table, new() { Level = 0, Interval = 0.95 });
            return Enumerable.Range(0, pupils.Rows).Sum(row => band.Fits[0].Upper![row] - band.Fits[0].Lower![row]);
        }
    }

    [Fact]
    public void The_papers_method_gets_errors_under_its_own_settings()
    {
        var pupils = new Pupils();
        var settings = new PaperOptions { Start = PaperStart.Naive, Optimizer = PaperOptimizer.Bfgs, Tolerance = 0.01 };
        QuantileModel model = pupils.Fit(options: new() { Method = FitMethod.Paper, Paper = settings }),
            resampled = model.Bootstrap(pupils.Table, new() { Replicates = 40 });
        Assert.Contains(model.Notes, note => note.StartsWith("No standard errors", StringComparison.Ordinal));
        Assert.DoesNotContain(resampled.Notes, note => note.Contains("standard errors",
            StringComparison.Ordinal) || note.Contains("refit", StringComparison.Ordinal));
        Assert.InRange(Error(resampled, 0) / Error(pupils.Fit(), 0), 0.6, 1.7);
    }

    [Fact]
    public void Replicates_without_a_rare_level_are_counted()
    {
        var pupils = new Pupils().With("rare", row => row < Pupils.Size ? 1 : 0);
        QuantileModel model =
            pupils.Fit("y ~ rare + (1 | id)", Mean).Bootstrap(pupils.Table, new() { Replicates = 1000 });
        int aliased = model.State.Fits[0].Bootstrap!.Aliased;
        Assert.Equal(1000 * Math.Pow(59.0 / 60, 60), aliased, 50.0);
        Assert.Contains(model.Notes,
            note => note.StartsWith($"Bootstrap: {aliased} of 1000 replicates failed", StringComparison.Ordinal));
        Assert.Single(model.Bootstrap(pupils.Table).Notes, note => note.Contains("failed", StringComparison.Ordinal));
    }

    [Fact]
    public void Too_many_failures_are_an_error()
    {
        var pupils = new Pupils().With("g", row => Math.Min(row / Pupils.Size, 5));
        Assert.StartsWith("Too few bootstrap replicates succeeded",
            Refusal(pupils.Fit("y ~ factor(g) + (1 | id)", Mean), pupils.Table, new()));
    }

    [Fact]
    public void A_rare_level_joins_every_subset_and_keeps_its_error()
    {
        var pupils = new Pupils(250).With("rare", row => row < 8 * Pupils.Size ? 1 : 0);
        QuantileModel model = pupils.Fit("y ~ rare + (1 | id)", Mean),
            bag = model.Bootstrap(pupils.Table, Bag with { Replicates = 200 });
        Assert.InRange(bag.State.Fits[0].Bootstrap!.Aliased, 0, 3);
        Assert.Equal(1, Error(bag, 1) / Error(model.Bootstrap(pupils.Table, new() { Replicates = 1000 }), 1), 0.12);
        Assert.Contains(bag.Notes, note => note.Contains("every subset includes 8 clusters", StringComparison.Ordinal));
    }

    [Fact]
    public void Failed_replicates_and_subsets_are_left_out_of_the_spread()
    {
        // Each record is a number, an outcome and a coefficient. The subsets' variances are 2, 8 and none.
        double[][] records =
            [[0, 0, 1], [1, 0, 3], [2, 2, 99], [3, 0, 10], [4, 3, 99], [5, 0, 14], [6, 0, 5], [7, 1, 99], [8, 2, 99]];
        var spread = new ReplicateVariation(records, 0, new RecordLayout(1, 1, []), new Plan(3, 3, 1), correction: 1);
        Assert.Equal(5, spread.Covariance()[0, 0], 1e-12);
        Assert.Equal([5, 1, 2, 1], Enum.GetValues<Outcome>().Select(spread.Count));
        Assert.Equal((true, 1), (spread.IsUsable, spread.SubsetsLeftOut));
    }

    [Fact]
    public void A_quantile_on_a_point_mass_gets_a_reason_and_no_errors()
    {
        var pupils = new Pupils();
        pupils.With("y", row => Math.Max(pupils["y"][row], 0));
        QuantileModel model = pupils.Fit("y ~ 1", new() { Quantiles = [0.1, 0.9] }).Bootstrap(pupils.Table, Few);
        Assert.StartsWith("Every bootstrap replicate gave the same fit", model.Fits[0].NoErrorsReason);
        Assert.Null(model.Fits[1].NoErrorsReason);
    }

    [Fact]
    public void The_same_rows_are_accepted_in_any_order_and_without_those_dropped()
    {
        var pupils = new Pupils();
        pupils["x"][0] = double.NaN;
        Assert.InRange(Error(pupils.Fit().Bootstrap(pupils.Take(Enumerable.Range(1, pupils.Rows - 1).Reverse()), Few),
            1), 0.02, 0.2);
    }

    [Theory]
    [InlineData("y")]
    [InlineData("x")]
    [InlineData("id")]
    [InlineData("w")]
    public void Other_data_is_refused(string column)
    {
        var pupils = new Pupils().With("w", row => 1 + (row % 2));
        QuantileModel model = pupils.Fit(options: new() { Weights = "w" });
        Assert.Contains("it has 359 usable rows, and the model had 360",
            Refusal(model, pupils.Take(Enumerable.Range(1, 359)), Few));
        double[] values = pupils[column];
        (values[0], values[7]) = (values[7], values[0]);
        Assert.Contains("a value differs", Refusal(model, pupils.Table, Few));
        (values[0], values[7]) = (values[7], Math.BitIncrement(values[0]));
        Assert.Contains("a value differs", Refusal(model, pupils.Table, Few));
    }

    [Theory]
    [InlineData(BootstrapKind.Block, 9, null, "at least 10 replicates")]
    [InlineData(BootstrapKind.Block, null, 5, "has no subsets")]
    [InlineData(BootstrapKind.LittleBootstraps, null, 1, "at least 2 subsets")]
    [InlineData(BootstrapKind.LittleBootstraps, null, 61, "60 clusters cannot be split into 61 subsets")]
    [InlineData(BootstrapKind.LittleBootstraps, int.MaxValue, int.MaxValue, "above the limit")]
    [InlineData((BootstrapKind)9, null, null, "not a kind")]
    public void Bad_settings_are_refused(BootstrapKind kind, int? replicates, int? subsets, string message)
    {
        var pupils = new Pupils();
        Assert.Contains(message,
            Refusal(pupils.Fit(), pupils.Table, new() { Kind = kind, Replicates = replicates, Subsets = subsets }));
    }

    private static double Error(QuantileModel model, int coefficient) =>
        model.Fits[0].Coefficients[coefficient].StdError!.Value;

    private static string Refusal(QuantileModel model, Table table, BootstrapOptions options) =>
        Assert.Throws<AqmmException>(() => model.Bootstrap(table, options)).Message;
}
