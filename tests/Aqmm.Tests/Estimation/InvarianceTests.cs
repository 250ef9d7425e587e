using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Estimation;

/// <summary>What a fit must not depend on. The response has a standard deviation of about three.</summary>
public class InvarianceTests
{
    private const double Tolerance = 1e-4;
    private static readonly double[] Quantiles = [0.13, 0.5, 0.91];
    private static readonly Sample Data = Sample.Of(1);

    public static TheoryData<string> Formulas => [Sample.Additive, Sample.Nested, Sample.Crossed, Sample.Ungrouped];

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_order_of_the_rows(string formula)
    {
        int[] order = [.. Enumerable.Range(0, Data.Rows)];
        new SeededRandom(2).Shuffle<int>(order);
        AssertSame(Data.Fit(formula, Quantiles), Data.Take(order).Fit(formula, Quantiles));
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_number_of_threads(string formula)
    {
        Sample large = Sample.Of(3, clusters: 1500, size: 25);
        string Json(int threads) =>
            large.Fit(formula, new FitOptions { Quantiles = [0.2, 0.9], Threads = threads }).ToJson();
        Assert.Equal(Json(1), Json(3));
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_units_and_origin_of_any_column(string formula)
    {
        Sample converted = Data
            .With("y", row => (Data["y"][row] * 1e6) + 4e8).With("x", row => (Data["x"][row] * 86400) + 1.7e9)
            .With("z", row => (Data["z"][row] * 1e-5) + 3e-4).With("w", row => (Data["w"][row] * -3600) + 1.7e9);
        QuantileModel plain = Data.Fit(formula, Quantiles), other = converted.Fit(formula, Quantiles);
        Close.All(Data.Fitted(plain), converted.Fitted(other).Select(value => (value - 4e8) / 1e6), Tolerance);
        Coefficient Slope(QuantileModel model) =>
            model.Fits[2].Coefficients.Single(coefficient => coefficient.Term == "z");
        Assert.Equal(1, Slope(other).StdError!.Value / 1e11 / Slope(plain).StdError!.Value, 1e-3);
    }

    [Fact]
    public void Fitting_minus_y_at_one_minus_tau_mirrors_the_fit() =>
        Gen.Select(Gen.Int[1, 1000], Gen.Int[5, 95], Gen.OneOfConst(Sample.Additive, Sample.Nested, Sample.Crossed, Sample.Ungrouped, "y ~ g")).Seeded().Sample(
            (seed, percent, formula) =>
            {
                Sample data = Sample.Of(seed), mirrored = data.With("y", row => -data["y"][row]);
                double[] reflection =
                    [.. mirrored.Fitted(mirrored.Fit(formula, 1 - (percent / 100.0))).Select(value => -value)];
                Close.All(data.Fitted(data.Fit(formula, percent / 100.0)), reflection, Tolerance);
            },
            iter: 20,
            threads: 1);

    [Fact]
    public void The_other_quantiles_of_the_call() =>
        Assert.Equal(Data.Fitted(Data.Fit(Sample.Additive, 0.91)),
            Data.Fitted(Data.Fit(Sample.Additive, Quantiles))[^Data.Rows..]);

    [Theory]
    [MemberData(nameof(Formulas))]
    public void Row_weights_equal_copies_of_rows(string formula)
    {
        Sample weighted = Data.With("copies", row => row * 7 % 4),
            copied = Data.Take(Copies(weighted).Select(copy => copy.Row));
        foreach (FitMethod method in new[] { FitMethod.Anchored, FitMethod.Mean })
        {
            var options = new FitOptions { Quantiles = Quantiles, Method = method };
            AssertSame(copied.Fit(formula, options), weighted.Fit(formula, options with { Weights = "copies" }));
        }
    }

    [Theory]
    [InlineData(Sample.Additive, "id", false)]
    [InlineData(Sample.Nested, "school", false)]
    [InlineData(Sample.Nested, "school", true)]
    [InlineData(Sample.Crossed, "id", false)]
    public void Cluster_weights_equal_copies_of_clusters(string formula, string unit, bool manySchools)
    {
        Sample data = manySchools ? Sample.Of(4, clusters: 800, size: 4) : Data,
            weighted = data.With("copies", row => data[unit][row] * 7 % 4);
        (int Row, int Copy)[] copies = Copies(weighted);
        Sample copied = data.Take(copies.Select(copy => copy.Row));
        foreach (string name in new[] { "id", unit }.Distinct())
            copied = copied.With(name, row => data[name][copies[row].Row] + (1000 * copies[row].Copy));
        foreach (FitMethod method in new[] { FitMethod.Anchored, FitMethod.Mean })
        {
            var options = new FitOptions { Quantiles = Quantiles, Method = method };
            AssertSame(copied.Fit(formula, options), weighted.Fit(formula, options with { ClusterWeights = "copies" }));
        }
    }

    private static (int Row, int Copy)[] Copies(Sample weighted) =>
        [.. weighted["copies"].SelectMany((count, row) => Enumerable.Range(0, (int)count).Select(copy => (row, copy)))];

    private static void AssertSame(QuantileModel expected, QuantileModel actual)
    {
        static IEnumerable<double> Figures(QuantileModel model) => model.Fits.SelectMany(fit => fit.Coefficients
            .SelectMany(coefficient => new[] { coefficient.Lower!.Value, coefficient.Upper!.Value })
            .Concat(fit.RandomEffects.SelectMany(effect => effect.Covariance.SelectMany(row => row)))
            .Append(fit.CheckLoss).Append(fit.LogLik ?? 0));

        Close.All(Data.Fitted(expected), Data.Fitted(actual), Tolerance);
        Close.All(Figures(expected), Figures(actual), 10 * Tolerance);
    }
}
