using Aqmm.Models;
using Aqmm.Simulation;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Inference;

/// <summary>Errors and smoothness where the user names what the rows are clustered on.</summary>
public class ClusterOptionTests
{
    [Theory]
    [InlineData(FitMethod.Anchored)]
    [InlineData(FitMethod.Mean)]
    public void Repeating_every_row_within_its_cluster_adds_no_information(FitMethod method)
    {
        var random = new SeededRandom(2);
        var once = Sample.Of(2, clusters: 300, size: 1);
        once = once.With("y", row => Math.Sin(once["x"][row]) + once["z"][row] + random.Normal());
        Sample often = once.Take(Enumerable.Range(0, 12 * once.Rows).Select(row => row / 12));
        often = often.With("y", row => often["y"][row] + (0.05 * random.Normal()));
        QuantileFit Fit(Sample sample, string? cluster) =>
            sample.Fit("y ~ z + s(x, k=20)", new FitOptions { Method = method, Cluster = cluster }).Fits[0];
        (QuantileFit honest, QuantileFit clustered) = (Fit(once, null), Fit(often, "id"));
        Assert.InRange(clustered.Smooths[0].Edf - honest.Smooths[0].Edf, -1.5, 1.5);
        Assert.InRange(clustered.Coefficients[1].StdError!.Value / honest.Coefficients[1].StdError!.Value, 0.7, 1.4);
        Assert.True(Fit(often, null).Smooths[0].Edf > honest.Smooths[0].Edf + 3);
    }

    [Theory]
    [InlineData("y ~ w + s(x)", null, "with the rows taken as independent")]
    [InlineData("y ~ w + s(x)", "id", "clustered on id (48 levels)")]
    [InlineData("y ~ w + s(x) + (1 | id)", "id", "clustered on id (48 levels)")]
    [InlineData("y ~ w + s(x) + (1 + z | id)", "school", "clustered on school (12 levels)")]
    [InlineData("y ~ w + s(x) + (1 | school)", "id", "clustered on school (12 levels)")]
    [InlineData("y ~ w + s(x) + (1 | rater)", "id", "clustered on rater and id, which cross")]
    public void The_errors_say_what_they_are_clustered_on_and_agree_with_a_bootstrap(
        string formula, string? cluster, string said)
    {
        var sample = Sample.Of(4);
        foreach (FitMethod method in new[] { FitMethod.Anchored, FitMethod.Mean })
        {
            QuantileModel model = sample.Fit(formula, new FitOptions { Cluster = cluster, Method = method });
            QuantileModel resampled = model.Bootstrap(sample.Table, new() { Replicates = 40 });
            Assert.True(model.Converged);
            Assert.Equal(said, SampleState.Describe(model.Fitted));
            double? ratio = model.Fits[0].Coefficients[1].StdError / resampled.Fits[0].Coefficients[1].StdError;
            Assert.InRange(ratio!.Value, 0.55, 1.7);
        }
    }

    [Fact]
    public void The_Gaussian_models_own_errors_are_not_called_clustered()
    {
        string data = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");
        string[] words = ["fit", data, "--formula", "height ~ age + (1 | id)", "--method", "mean"];
        Assert.DoesNotContain("clustered", ToolRun.Passing(words).Output);
        Assert.Contains("clustered on id", ToolRun.Passing([.. words, "--cluster", "id"]).Output);
    }

    [Fact]
    public void The_papers_method_resamples_the_named_clusters()
    {
        var sample = Sample.Of(6);
        double Error(string? cluster) => sample
            .Fit("y ~ w", new FitOptions { Method = FitMethod.Paper, Cluster = cluster })
            .Bootstrap(sample.Table, new() { Replicates = 60 }).Fits[0].Coefficients[0].StdError!.Value;
        Assert.True(Error("school") > 1.6 * Error(null));
    }

    [Fact]
    public void Clustering_does_not_change_a_linear_fit_and_drops_rows_without_a_cluster()
    {
        var sample = Sample.Of(7);
        QuantileModel model = sample.With("home", row => row < 3 ? double.NaN : row % 40)
            .Fit("y ~ z + g", new FitOptions { Cluster = "home" });
        Assert.Equal(3, model.RowsDropped);
        QuantileModel plain = sample.Take(Enumerable.Range(3, sample.Rows - 3)).Fit("y ~ z + g", 0.5);
        Assert.Equal(plain.Fits[0].CheckLoss, model.Fits[0].CheckLoss, 1e-8);
    }
}
