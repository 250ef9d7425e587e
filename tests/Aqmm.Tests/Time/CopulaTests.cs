using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Serial;
using Aqmm.Simulation;
using CsCheck;
using MathNet.Numerics.LinearAlgebra;

namespace Aqmm.Tests.Time;

public sealed class CopulaTests
{
    private static readonly Copula Known = new(new(0.4, 0.15, 2, 0.43, 1), [0, 2, 10], [0, 1.5, 2.5]);

    [Fact]
    public void The_filter_gives_the_conditional_moments_of_a_dense_solve() => Gen.Int[0, 10_000].Seeded().Sample(
        seed =>
        {
            var random = new SeededRandom(seed);
            double[] shares = [.. Enumerable.Range(0, 4).Select(_ => Math.Exp(2 * random.Normal()))];
            double total = shares.Sum() * 1.001;
            var correlation = new Correlation(
                shares[0] / total, shares[1] / total, Math.Exp(random.Normal()), shares[2] / total,
                Math.Exp(random.Normal()));
            double[] times = DenseSeries.Times(random, 12, 5);
            Matrix<double> lower = DenseSeries.Of(correlation, times).Cholesky().Factor;
            var innovations = Vector<double>.Build.Dense(times.Length, _ => random.Normal());
            Vector<double> values = lower * innovations;
            var filter = new KalmanFilter(correlation);
            System.Runtime.Intrinsics.Vector256<double> state = default;
            for (int row = 0; row < times.Length; row++)
            {
                filter.Advance(row == 0 ? 0 : times[row] - times[row - 1]);
                state = filter.Move.Apply(state);
                double innovation = values[row] - KalmanFilter.Mean(state);
                Assert.Equal(lower[row, row], Math.Sqrt(filter.Variance), 1e-9);
                Assert.Equal(lower[row, row] * innovations[row], innovation, 1e-8);
                state += filter.Gain * innovation;
                filter.Observe();
            }
        },
        iter: 50, threads: 1);

    [Theory]
    [InlineData(0)]
    [InlineData(0.01)]
    public void A_fit_finds_the_correlations_and_the_clock_whatever_the_typing_errors(double errors)
    {
        var random = new SeededRandom(3);
        double[][] times = [.. Enumerable.Range(0, 800).Select(_ => DenseSeries.Times(random, 8, 10))];
        double[] scores = [.. times.SelectMany(own => DenseSeries.Draw(random, DenseSeries.Of(Known.Between, own)))
            .Select(score => random.NextDouble() < errors ? 12 : score)];
        Copula found = CopulaFit.Of(new(
            [.. Enumerable.Range(0, 801).Select(series => 8 * series)], [.. times.SelectMany(own => own)], scores, null,
            null)).Copula;
        foreach ((double first, double second) in new[] { (5.0, 5.0), (0, 1), (6, 7), (0, 9), (4, 9) })
        {
            double ratio = (1 - found.Between(first, second)) / (1 - Known.Between(first, second));
            Assert.InRange(ratio, 0.8, 1.25);
        }
    }

    [Theory]
    [InlineData(0, -3)]
    [InlineData(2, 25)]
    [InlineData(4, -2.5)]
    public void A_wild_value_anywhere_in_a_history_is_as_good_as_absent(int place, double wild)
    {
        double[] scores = [1.5, 1.6, 1.4, 1.5, 1.7];
        (double Time, double Score)[] rows = [.. scores.Select((score, row) => (5 + (row / 2.0), score))];
        (double Weight, double Mean, double Deviation) without = Forecast(rows.Where((_, row) => row != place))[0];
        rows[place].Score = wild;
        (double weight, double mean, double deviation) = Forecast(rows)[0];
        Assert.InRange(weight, 0.99, 1);
        Assert.Equal(without.Mean, mean, 1e-12);
        Assert.Equal(without.Deviation, deviation, 1e-12);
    }

    [Fact]
    public void An_extreme_person_is_believed() =>
        Assert.InRange(Forecast([(5, -7), (5.5, -7.1), (6, -6.9), (6.5, -7)])[0].Mean, -7.2, -5.5);

    [Fact]
    public void A_censored_row_gives_the_moments_of_its_tail()
    {
        var forecaster = new Forecaster(Known);
        forecaster.Restart();
        forecaster.Add(3, -1, Censoring.AtMost);
        (_, double mean, double deviation) = forecaster.At(4)[0];
        double[] tail = [.. Enumerable.Range(0, 20_000)
            .Select(i => Distributions.NormalQuantile(Distributions.NormalCdf(-1) * (i + 0.5) / 20_000))];
        double r = Known.Between(3, 4), centre = tail.Average(), variance = tail.Average(z => Math.Pow(z - centre, 2));
        Assert.Equal(r * centre, mean, 1e-3);
        Assert.Equal(Math.Sqrt(1 - (r * r) + (r * r * variance)), deviation, 1e-3);
    }

    private static (double Weight, double Mean, double Deviation)[] Forecast(IEnumerable<(double, double)> rows)
    {
        var forecaster = new Forecaster(Known);
        forecaster.Restart();
        foreach ((double time, double score) in rows)
            forecaster.Add(time, score, Censoring.None);
        return forecaster.At(8);
    }
}
