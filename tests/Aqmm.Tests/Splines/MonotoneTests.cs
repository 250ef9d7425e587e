using Aqmm.Simulation;
using Aqmm.Tests.Formulas;

namespace Aqmm.Tests.Splines;

public sealed class MonotoneTests
{
    private const double Rounding = 1e-9;

    // A step with flat ends, where an unconstrained curve dips.
    private static readonly Sample Step = Make(x => 3 / (1 + Math.Exp(20 * (0.5 - x))));

    public static TheoryData<FitMethod> Methods => [FitMethod.Anchored, FitMethod.Mean, FitMethod.Paper];

    [Theory]
    [MemberData(nameof(Methods))]
    public void The_curve_never_falls_and_is_nearer_to_the_truth(FitMethod method)
    {
        var options = new FitOptions { Method = method };
        QuantileModel free = Step.Fit("y ~ s(x, bs=ps, k=15) + z + (1 | id)", options);
        QuantileModel rising = Step.Fit("y ~ s(x, bs=mpi, k=15) + z + (1 | id)", options).Reloaded();
        Assert.True(LargestFall(Along(free).Fits[0].Values) > 1e-4);
        Assert.InRange(LargestFall(Along(rising).Fits[0].Values), 0, Rounding);
        double Error(QuantileModel model) => Step.Fitted(model).Zip(Step["truth"], (a, b) => (a - b) * (a - b)).Sum();
        Assert.True(Error(rising) < Error(free));
    }

    [Theory]
    [InlineData("y ~ s(x, bs=mpi, k=15) + z + (1 | id)", 1)]
    [InlineData("y ~ g + s(x, by=g, bs=mpi) + s(z)", 1)]
    [InlineData("I(-y) ~ s(x, bs=mpd, k=15) + z", -1)]
    [InlineData("y ~ s(x, by=I(z - 9), bs=mpd)", 1)]
    public void Every_quantile_and_both_ends_of_its_band_are_monotone(string formula, int sign)
    {
        foreach (PredictedQuantile fit in Along(Step.Fit(formula, 0.1, 0.5, 0.9), 0.95).Fits)
        {
            foreach (IReadOnlyList<double> curve in new[] { fit.Values, fit.Lower!, fit.Upper! })
                Assert.InRange(LargestFall([.. curve.Select(value => sign * value)]), 0, Rounding);
            Assert.All(fit.Values, (value, i) => Assert.True(fit.Lower![i] < value && value < fit.Upper![i]));
        }
    }

    [Fact]
    public void A_constraint_that_does_not_bind_changes_neither_the_fit_nor_its_band()
    {
        Sample steep = Make(x => (20 * x) + Math.Sin(6 * x));
        PredictedQuantile free = Along(steep.Mean("y ~ s(x, bs=ps) + z"), 0.95).Fits[0];
        PredictedQuantile rising = Along(steep.Mean("y ~ s(x, bs=mpi) + z"), 0.95).Fits[0];
        Assert.Equal(free.Values, rising.Values);
        Assert.All(Enumerable.Range(110, 380), i => Assert.Equal(free.Lower![i], rising.Lower![i], 1e-3));
    }

    // With no slope left, the constrained model is the one without x, so the other coefficient must be that model's.
    [Fact]
    public void Data_that_fall_give_a_flat_curve_and_the_other_terms_make_up_for_it()
    {
        Sample falling = Make(x => -5 * x);
        Assert.All(
            falling.Fitted(falling.Mean("y ~ s(x, bs=mpi) + z")).Zip(falling.Fitted(falling.Mean("y ~ z"))),
            pair => Assert.Equal(pair.Second, pair.First, 1e-6));
    }

    [Fact]
    public void An_interval_for_a_slope_or_a_rise_stops_at_zero()
    {
        QuantileModel model = Step.Fit("y ~ s(x, bs=mpi, k=15) + z", 0.5);
        ContrastRow slope = model.Contrast(new() { Slope = "x", At = [Setting.Of("x", 0.1)] }).Rows[0];
        ContrastRow fall = model.Contrast(new() { Vary = Setting.Of("x", 0.1, 0.05) }).Rows[0];
        Assert.Equal(0, slope.Lower, Rounding);
        Assert.Equal(0, fall.Upper, Rounding);
        Assert.True(slope.Upper > 0.1 && fall.Lower < -0.01);
    }

    [Fact]
    public void A_line_in_the_same_variable_is_refused() => Assert.Contains(
        "cannot be kept monotone", Assert.Throws<AqmmException>(() => Step.Mean("y ~ x + s(x, bs=mpi)")).Message);

    private static double LargestFall(IReadOnlyList<double> values) =>
        Math.Max(values.Zip(values.Skip(1), (before, after) => before - after).Max(), 0);

    // From a quarter of the range below the data to a quarter above.
    private static Predictions Along(QuantileModel model, double? interval = null)
    {
        Sample grid = Step.Take(new int[600]).With("x", row => (row - 100) / 400.0);
        return model.Predict(grid.Table, new() { Level = 0, Interval = interval, Crossing = Crossing.Keep });
    }

    private static Sample Make(Func<double, double> curve)
    {
        var random = new SeededRandom(3);
        double[] Draw(int count, Func<int, double> value) => [.. Enumerable.Range(0, count).Select(value)];
        double[] own = Draw(60, _ => random.Normal() / 2), x = Draw(600, _ => random.NextDouble());
        double[] z = Draw(600, row => x[row] + random.Normal());
        double[] truth = Draw(600, row => curve(x[row]) + z[row] + own[row / 10]);
        return new Sample(new Dictionary<string, Array>
        {
            ["x"] = x,
            ["z"] = z,
            ["id"] = Draw(600, row => row / 10),
            ["g"] = Enumerable.Range(0, 600).Select(row => row % 2 == 0 ? "a" : "b").ToArray(),
            ["truth"] = truth,
            ["y"] = Draw(600, row => truth[row] + (random.Normal() / 2)),
        });
    }
}
