using Aqmm.Simulation;
using MathNet.Numerics.Statistics;

namespace Aqmm.Tests.Models;

/// <summary>Draws, against the model's own predictions and the truth of the data that it was fitted to.</summary>
public sealed class DrawTests
{
    private const int Clusters = 150, Size = 10, Rows = Clusters * Size;

    [Fact]
    public void Draws_have_the_populations_quantiles_whatever_the_threads()
    {
        Table table = Sample.Of(1).Table;
        var model = QuantileModel.Fit(Sample.Nested, table, new() { Quantiles = [0.5] });
        IReadOnlyList<IReadOnlyList<double>> draws = model.Draw(table, new() { Count = 600 }).Values;
        Predictions chart = model.Predict(table, new() { Population = true, Quantiles = [0.05, 0.5, 0.95] });
        Assert.All(chart.Fits, quantile => Assert.Equal(
            quantile.Tau!.Value,
            draws.Average(draw => draw.Zip(quantile.Values).Average(own => own.First < own.Second ? 1.0 : 0)),
            0.012));
        Assert.Equal(draws[1], model.Draw(table, new() { Count = 2, Threads = 1 }).Values[1]);
        Assert.NotEqual(draws[0], model.Draw(table, new() { Seed = 2 }).Values[0]);
    }

    [Fact]
    public void A_gaussian_models_draws_have_its_covariance_or_its_fitted_values()
    {
        Table table = Series(0);
        var model = QuantileModel.Fit("y ~ t + (1 | id)", table, new() { Method = FitMethod.Mean });
        (double between, double within) = (model.State.Fits[0].RandomEffects[0].Covariance[0], model.Fits[0].Scale);
        IReadOnlyList<IReadOnlyList<double>> draws = model.Draw(table, new() { Count = 200 }).Values;
        Assert.Equal(between + (within * within), Covariance(draws, 0), 0.05);
        Assert.Equal(between, Covariance(draws, 3), 0.05);

        IReadOnlyList<double> fitted = model.Predict(table).Fits[0].Values;
        double[] errors = [.. model.Draw(table, new() { Count = 20, FittedEffects = true }).Values
            .SelectMany(draw => draw.Zip(fitted, (own, mean) => own - mean))];
        Assert.Equal(within, errors.RootMeanSquare(), 0.02);
    }

    [Theory]
    [InlineData("y ~ t + (1 | id)", null)]
    [InlineData("y ~ t", "id")]
    public void With_a_time_draws_are_correlated_as_the_data_were(string formula, string? cluster)
    {
        Table table = Series(0.6);
        var model = QuantileModel.Fit(formula, table, new() { Time = "t", Cluster = cluster });
        IReadOnlyList<IReadOnlyList<double>> draws = model.Draw(table, new() { Count = 60 }).Values;
        Assert.All([1, 2, 6], lag =>
            Assert.Equal((1 + Math.Pow(0.6, lag)) / 2, Covariance(draws, lag) / Covariance(draws, 0), 0.07));
    }

    [Fact]
    public void Draws_keep_to_the_bounds_and_skip_rows_with_a_missing_covariate()
    {
        Sample sample = Sample.Of(2);
        sample = sample.With("y", row => Math.Max(sample["y"][row], 1));
        var model = QuantileModel.Fit("y ~ z + (1 | id)", sample.Table, new() { LowerBound = 1 });
        Draws draws = model.Draw(sample.With("z", row => row == 0 ? double.NaN : sample["z"][row]).Table);
        Assert.Equal((double.NaN, 1), (draws.Values[0][0], draws.Values[0].Skip(1).Min()));
        Assert.Contains("1 row", Assert.Single(draws.Notes), StringComparison.Ordinal);
        Assert.Throws<AqmmException>(() => model.Draw(sample.Table, new() { Count = int.MaxValue }));
    }

    /// <summary>Effects and first-order autoregressive errors, each of unit variance.</summary>
    private static Table Series(double correlation)
    {
        var random = new SeededRandom(3);
        (var y, double effect, double error) = (new double[Rows], 0, 0);
        for (int row = 0; row < Rows; row++)
        {
            double kept = row % Size == 0 ? 0 : correlation;
            effect = row % Size == 0 ? random.Normal() : effect;
            error = (kept * error) + (Math.Sqrt(1 - (kept * kept)) * random.Normal());
            y[row] = effect + error;
        }

        return Table.FromColumns(
            ("y", y), ("t", y.Select((_, row) => (double)(row % Size)).ToArray()),
            ("id", y.Select((_, row) => (double)(row / Size)).ToArray()));
    }

    /// <summary>Of two rows of a cluster that lie so far apart, over the draws.</summary>
    private static double Covariance(IReadOnlyList<IReadOnlyList<double>> draws, int lag) => Enumerable.Range(0, Rows)
        .Where(row => row % Size >= lag)
        .Average(row => draws.Select(draw => draw[row]).Covariance(draws.Select(draw => draw[row - lag])));
}
