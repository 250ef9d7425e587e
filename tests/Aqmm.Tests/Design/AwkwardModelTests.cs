using CsCheck;

namespace Aqmm.Tests.Design;

/// <summary>Models that are repaired with a note, or refused with their cause.</summary>
public class AwkwardModelTests
{
    private static readonly Sample Data = Sample.Of(5);

    public static TheoryData<string, string> Repairs => new()
    {
        { "y ~ s(few) + (1 | id)", "k" },
        { "y ~ z + twice + (1 | id)", "aliased with the columns before them: twice" },
        { "y ~ x + s(x)", "aliased with the columns before them: s(x).linear" },
        { "y ~ z + constant", "aliased with the columns before them: constant" },
        { "y ~ z + (1 + z + twice | id)", "random effects of id, as aliased with the others: twice" },
        { "y ~ z + same", "same has only the level u" },
        { "y ~ z + (1 | row)", "Every level of row has one row" },
        { "y ~ z + (1 | id)", "with one row" },
        { "balanced ~ 1 + (1 | six)", "variance of the random effects of six is zero" },
        { "y ~ z + (1 | school)", "only 12 clusters" },
        { "wave ~ s(x, k=6)", "k looks too low for s(x)" },
        { "y ~ holes + g", "No rows of g are left at c" },
        { "y ~ holes + factor(ifelse(g == 'c', '0', g))", "so the reference is a" },
    };

    public static TheoryData<string, string> Refusals => new()
    {
        { "constant ~ z", "response constant is constant" },
        { "y ~ infinite", "infinite is infinite on row 8" },
        { "log(z) ~ x", "log(z) is infinite or undefined on row" },
        { "y ~ zz", "'z'" },
        { "g ~ x", "not a number" },
        { "y ~ s(g)", "not a number" },
        { "y ~ absent", "Every row has a missing value, in absent" },
        { "y ~ x + (1 | same)", "same has only one level" },
        { "y ~ x + (factor(id) | school)", "above the limit of 20" },
        { "y ~ 0", "no terms" },
        { "y ~ x + g + (1 + x | g)", "Make g fixed or random, not both" },
        { "y ~ factor(id) + (1 | rater) + (1 | school)", "Make school fixed or random, not both" },
        { "y ~ factor(row)", "The model needs more rows" },
        { "I(y * 1e200) ~ x", "too large" },
        { "y ~ I(x * 1e200)", "too large" },
    };

    private static Sample Awkward => Data
        .With("few", row => row % 4).With("twice", row => 2 * Data["z"][row]).With("constant", _ => 0.1)
        .With("row", row => row)
        .With("same", Enumerable.Repeat("u", Data.Rows).ToArray()).With("absent", _ => double.NaN)
        .With("six", row => row / 6)
        .With("balanced", row => Data["z"][row] - Data["z"].Skip(row / 6 * 6).Take(6).Average())
        .With("wave", row =>
            (4 * Math.Sin(2 * Data["x"][row])) + (2 * Math.Sin(5 * Data["x"][row])) + (Data["z"][row] / 4))
        .With("holes", row => (string)Data.Columns["g"].GetValue(row)! == "c" ? double.NaN : Data["z"][row])
        .With("infinite", row => row == 7 ? double.PositiveInfinity : row);

    [Fact]
    public void A_stiff_basis_is_noted_although_the_first_quantile_is_too_extreme_to_show_it()
    {
        var random = new Aqmm.Simulation.SeededRandom(1);
        double[] x = [.. Enumerable.Range(0, 3000).Select(_ => random.NextDouble())];
        double[] y = [.. x.Select(at => (3 * Math.Sin(8 * at)) + (0.4 * Math.Sin(50 * at)) + random.Normal())];
        var model = QuantileModel.Fit(
            "y ~ s(x, k=8)", Table.FromColumns(("y", y), ("x", x)), new FitOptions { Quantiles = [0.005, 0.5] });
        Assert.Contains(model.Notes, note => note.StartsWith("k looks too low", StringComparison.Ordinal));
    }

    [Theory]
    [MemberData(nameof(Repairs))]
    public void A_model_is_repaired_with_a_note(string formula, string note)
    {
        QuantileModel model = Awkward.Fit(formula, 0.3, 0.5);
        Assert.True(model.Converged);
        Assert.Contains(model.Notes, own => own.Contains(note, StringComparison.Ordinal));
    }

    [Theory]
    [MemberData(nameof(Refusals))]
    public void A_model_is_refused_with_its_cause(string formula, string cause) =>
        Assert.Contains(
            cause, Assert.Throws<AqmmException>(() => Awkward.Fit(formula, 0.5)).Message, StringComparison.Ordinal);

    [Theory]
    [InlineData(0.0, "strictly between")]
    [InlineData(90.0, "write 0.9")]
    [InlineData(double.NaN, "strictly between")]
    [InlineData(0.5, "twice")]
    public void A_bad_quantile_is_refused(double tau, string cause) =>
        Assert.Contains(
            cause, Assert.Throws<AqmmException>(() => Data.Fit("y ~ x", 0.5, tau)).Message, StringComparison.Ordinal);

    [Fact]
    public void A_sound_model_has_no_notes() =>
        Assert.Empty(QuantileModel.Fit("y ~ s(x1, "
            + "k=20) + s(x2) + x3 + (1 + x4 | id)", Simulate.Paper(), new FitOptions { Quantiles = [0.1, 0.5] }).Notes);

    [Fact]
    public void An_aliased_column_changes_no_prediction() =>
        Close.All(Data.Fitted(Data.Fit("y ~ z + (1 | id)", 0.3)),
            Awkward.Fitted(Awkward.Fit("y ~ z + twice + (1 | id)", 0.3)), 1e-6);

    [Fact]
    public void Rows_with_missing_values_are_dropped_and_counted()
    {
        Sample holed = Data.With("x", row => row % 10 == 0 ? double.NaN : Data["x"][row])
            .With("id", row => row == 3 ? double.NaN : Data["id"][row]);
        Sample complete = Data.Take(Enumerable.Range(0, Data.Rows).Where(row => row % 10 != 0 && row != 3));
        QuantileModel model = holed.Fit(Sample.Additive, 0.5);
        Assert.Equal((complete.Rows, Data.Rows - complete.Rows), (model.Rows, model.RowsDropped));
        Close.All(complete.Fitted(complete.Fit(Sample.Additive, 0.5)), complete.Fitted(model), 1e-9);
    }

    [Fact]
    public void Bad_weights_are_refused_with_their_place()
    {
        string Refusal(Func<int, double> weight, FitOptions options) =>
            Assert.Throws<AqmmException>(() => Data.With("n", weight).Fit(Sample.Nested, options)).Message;
        Assert.Contains(
            "-1 on row 5", Refusal(row => row == 4 ? -1 : 1, new() { Weights = "n" }), StringComparison.Ordinal);
        Assert.Contains("varies within school 0", Refusal(row => Data["id"][row] % 2, new() { ClusterWeights = "n" }),
            StringComparison.Ordinal);
        Assert.Contains(
            "mean of one", Refusal(_ => 1.0 / Data.Rows, new() { Weights = "n" }), StringComparison.Ordinal);
    }

    [Fact]
    public void A_reference_level_goes_first_and_must_exist()
    {
        QuantileModel Fit(string name, string level) =>
            Data.Fit("y ~ g", new FitOptions { References = new Dictionary<string, string> { [name] = level } });
        Assert.Equal(
            ["(Intercept)", "ga", "gc"], Fit("g", "b").Fits[0].Coefficients.Select(coefficient => coefficient.Term));
        Assert.Contains(
            "a, b and c", Assert.Throws<AqmmException>(() => Fit("g", "d")).Message, StringComparison.Ordinal);
        Assert.Contains(
            "no factor", Assert.Throws<AqmmException>(() => Fit("x", "1")).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_constant_alone_is_the_sample_quantile() =>
        Assert.Equal(Data["y"].Order().ElementAt((int)(0.3217 * Data.Rows)),
            Data.Fit("y ~ 1", 0.3217).Fits[0].Coefficients[0].Estimate!.Value, 1e-7);

    [Fact]
    public void A_quantile_on_a_point_mass_is_found_and_has_no_errors()
    {
        Sample large = Sample.Of(6, clusters: 60, size: 60),
        zeros = large.With("y", row => row % 5 < 2 ? 0 : Math.Exp(large["y"][row] / 3));
        QuantileModel model = zeros.Fit("y ~ s(x) + (1 | id)", 0.1, 0.8);
        Assert.True(model.Converged);
        Assert.All(zeros.Fitted(model)[..zeros.Rows], value => Assert.InRange(value, -0.05, 0.05));
        Assert.Contains("tied", model.Fits[0].NoErrorsReason, StringComparison.Ordinal);
        Assert.Null(model.Fits[0].Coefficients[0].StdError);
        Assert.NotNull(model.Fits[1].Coefficients[0].StdError);
    }

    [Theory]
    [InlineData("y ~ z", FitMethod.Anchored)]
    [InlineData("y ~ z + s(x) + (1 | id)", FitMethod.Anchored)]
    [InlineData("y ~ z + s(x) + (1 | id)", FitMethod.Mean)]
    public void A_response_without_noise_is_reproduced(string formula, FitMethod method)
    {
        Sample exact = Data.With("y", row => 1 + (2 * Data["z"][row]));
        Close.All(
            exact["y"], exact.Fitted(exact.Fit(formula, new FitOptions { Method = method, Quantiles = [0.8] })), 1e-6);
    }

    [Fact]
    public void A_fit_through_every_row_is_marked()
    {
        Sample data = Sample.Of(3),
        exact = data.With("y", row => Math.Sin(data["id"][row]) + (Math.Cos(data["id"][row]) * data["z"][row]));
        QuantileModel model = exact.Fit("y ~ z + (1 + z | id)", new FitOptions { Method = FitMethod.Mean });
        Assert.Contains(model.Notes, note => note.Contains("passes through every row", StringComparison.Ordinal));
        Assert.All(exact.Fitted(model).Zip(exact["y"]), pair => Assert.Equal(pair.Second, pair.First, 1e-3));
    }

    [Fact]
    public void Too_large_a_shared_block_is_refused()
    {
        int[] rows = [.. Enumerable.Range(0, 40_000)];
        var table = Table.FromColumns(("y", rows), ("a", Array.ConvertAll(rows, row => row % 9001)),
            ("b", Array.ConvertAll(rows, row => row % 7001)));
        Assert.Contains("b (7,001 levels)", Assert.Throws<AqmmException>(
            () => QuantileModel.Fit("y ~ (1 | a) + (1 | b)", table)).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Tiny_and_tied_data_give_a_model_that_can_be_saved_or_a_clear_error() =>
        Gen.Select(Gen.Int[1, 100_000], Gen.Int[2, 40], Gen.Int[1, 99], Gen.Bool, Gen.Bool, Gen.OneOfConst(
            Sample.Additive, Sample.Nested, Sample.Crossed, Sample.Ungrouped, "y ~ 1", "y ~ 0 + (1 | id)",
            "y ~ 0 + s(x, bs=cc)", "y ~ g * z + (0 + g | id)")).Seeded().Sample(
            (seed, rows, percent, tied, mean, formula) =>
            {
                Sample all = Sample.Of(seed, size: 3), data = all.With(
                    "y", row => tied ? Math.Round(all["y"][row] / 4) : all["y"][row]).Take(Enumerable.Range(0, rows));
                QuantileModel model;
                try
                {
                    model = data.Fit(formula, new FitOptions
                    {
                        Quantiles = [percent / 100.0],
                        Method = mean
                        ? FitMethod.Mean
                        : FitMethod.Anchored
                    });
                }
                catch (AqmmException refusal)
                {
                    Assert.Matches("more rows|constant|only one level|no variance to estimate", refusal.Message);
                    return;
                }

                using var folder = new ScratchFolder();
                model.Save(folder["model"]);
                Assert.All(data.Fitted(QuantileModel.Load(folder["model"])), value => Assert.InRange(value, -100, 100));
            },
            iter: 1000,
            threads: 1);
}
