using Aqmm.Estimation.Quantiles;
using Aqmm.Inference;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Estimation;

/// <summary>Responses that stop at a bound, or take few values.</summary>
public class BoundsTests
{
    private const string Formula = "y ~ x + w + z + (1 | id)";

    private static readonly Sample Rows = KnownRows.Of(1, 150, 10);

    // About two fifths of it lie below 0.5, and as many above 1.5.
    private static readonly Sample Hidden = Rows.With("y", row => Rows["y"][row] + Rows["z"][row]);

    [Theory]
    [InlineData(0.5, null, 0.75, 0.6745)]
    [InlineData(null, 1.5, 0.5, 0)]
    [InlineData(-0.5, 2.5, 0.25, -0.6745)]
    public void A_censored_fit_is_nearly_as_good_as_one_of_the_hidden_values(
        double? low, double? high, double tau, double errorQuantile)
    {
        double Clip(double value) => Math.Clamp(value, low ?? double.MinValue, high ?? double.MaxValue);
        double Truth(int row) => Clip(Rows["mean"][row] + Rows["z"][row] + errorQuantile);
        double[] knowing = Hidden.Fitted(Hidden.Fit(Formula, tau));
        double best = Math.Sqrt(knowing.Select((value, row) => Math.Pow(Clip(value) - Truth(row), 2)).Average());

        Sample seen = Hidden.With("y", row => Clip(Hidden["y"][row]));
        QuantileModel model =
            seen.Fit(Formula, new FitOptions { Quantiles = [tau], LowerBound = low, UpperBound = high });
        Assert.True(model.Converged);
        Assert.InRange(seen.Rmse(model, Truth), 0, 1.35 * best);
        Coefficient slope = model.Fits[0].Coefficient("z");
        Assert.InRange(slope.StdError!.Value, 0.02, 0.12);
        Assert.Equal(1, slope.Estimate!.Value, 3 * slope.StdError.Value);
        Assert.InRange(seen.Fit(Formula, tau).Fits[0].Coefficient("z").Estimate!.Value, 0, 0.85);
    }

    [Fact]
    public void Quantiles_and_their_intervals_stop_at_the_bounds()
    {
        Sample seen = Clipped(0, 2);
        Predictions predicted = seen
            .Fit(Formula, new FitOptions { Quantiles = [0.25, 0.75], LowerBound = 0, UpperBound = 2 })
            .Predict(seen.Table, new PredictOptions { Interval = 0.95 });
        Assert.All(predicted.Fits, fit => Assert.All(
            new[] { fit.Values, fit.Lower!, fit.Upper! }, values =>
                Assert.Equal((0, 2), (values.Min(), values.Max()))));
    }

    [Fact]
    public void Bounds_that_no_row_nears_change_nothing() => Close.All(
        Hidden.Fitted(Hidden.Fit(Formula, 0.9)),
        Hidden.Fitted(Hidden.Fit(Formula, new FitOptions { Quantiles = [0.9], LowerBound = -99, UpperBound = 99 })),
        0.01);

    [Theory]
    [InlineData("y ~ x + w + z + (1 | id)")]
    [InlineData("y ~ x + w + z")]
    public void A_bound_that_censors_nothing_leaves_even_an_extreme_quantile_as_it_was(string formula)
    {
        Coefficient Slope(double? low) =>
            Hidden.Fit(formula, new FitOptions { Quantiles = [0.995], LowerBound = low }).Fits[0].Coefficient("z");
        Assert.Equal((Slope(null).Estimate, Slope(null).StdError), (Slope(-99).Estimate, Slope(-99).StdError));
        Assert.NotNull(Slope(Hidden["y"].Min()).StdError);
    }

    [Fact]
    public void A_limit_for_each_row_undoes_the_bias_of_a_changing_assay()
    {
        Sample seen = Assayed();
        var options = new FitOptions { LowerBoundColumn = "lod" };
        QuantileModel model = seen.Fit(Formula, options);
        Coefficient slope = model.Fits[0].Coefficient("z");
        Assert.Equal(1, slope.Estimate!.Value, 3 * slope.StdError!.Value);
        Assert.InRange(seen.Fit(Formula, 0.5).Fits[0].Coefficient("z").Estimate!.Value, 0, 0.85);

        using var folder = new ScratchFolder();
        model.Save(folder["model"]);
        model = QuantileModel.Load(folder["model"]);
        Predictions hidden = model.Predict(Hidden.Table);
        Assert.Contains(hidden.Notes, note => note.Says("not clipped"));
        Assert.Equal(hidden.Fits[0].Values.Zip(seen["lod"], Math.Max), model.Predict(seen.Table).Fits[0].Values);
        Assert.Throws<AqmmException>(() => model.Predict(Hidden.Table, new PredictOptions { Centile = true }));
        double again = model.Bootstrap(seen.Table, new() { Replicates = 15 }).Fits[0].Coefficient("z").StdError!.Value;
        Assert.InRange(again / slope.StdError.Value, 0.5, 2);
    }

    [Fact]
    public void A_column_of_one_value_is_that_bound_whatever_its_last_digits()
    {
        Sample seen = Clipped(Math.Log(2), 99).With("lod", _ => 2);
        double[] Fitted(FitOptions options) =>
            [.. seen.Fit(Formula, options).Fits[0].Coefficients.Select(own => own.Estimate!.Value)];
        double[] exact = Fitted(new() { LowerBound = Math.Log(2) });
        Assert.Equal(exact, Fitted(new() { LowerBoundColumn = "log(lod)" }));
        Close.All(exact, Fitted(new() { LowerBound = 0.6931472 }), 1e-4);
    }

    [Fact]
    public void Limits_that_are_missing_or_known_only_where_they_bind_are_pointed_out()
    {
        Sample seen = Assayed();
        Sample Only(double otherwise) =>
            seen.With("lod", row => seen["y"][row] == seen["lod"][row] ? seen["lod"][row] : otherwise);
        var options = new FitOptions { LowerBoundColumn = "lod" };
        Assert.Contains(
            "Every row needs", Assert.Throws<AqmmException>(() => Only(double.NaN).Fit(Formula, options)).Message);
        Assert.Contains(
            Only(double.NegativeInfinity).Fit(Formula, options).Notes, note => note.Says("Only the censored"));
        Assert.Contains("no usable value", Assert.Throws<AqmmException>(
            () => Only(double.PositiveInfinity).Fit(Formula, options)).Message);
        Assert.Contains(
            seen.Fit(Formula, options).Predict(Only(double.NaN).Table).Notes, note => note.Says("not clipped at it"));
    }

    [Fact]
    public void A_bound_in_the_wrong_units_is_noted_though_one_batch_meets_it()
    {
        Sample seen = Hidden.With("lod", row => 1 + (row % 2));
        seen = seen.With("y", row => Math.Max(Hidden["y"][row], Math.Log(seen["lod"][row])));
        bool Warns(string bound) =>
            seen.Fit(Formula, new FitOptions { LowerBoundColumn = bound }).Notes.Any(note => note.Says("pile up short"));
        Assert.True(Warns("log10(lod)"));
        Assert.False(Warns("log(lod)"));
    }

    [Theory]
    [InlineData("y ~ z + factor(g)", 1.5)]
    [InlineData("y ~ z + factor(g) + (1 | id)", 30)]
    public void A_level_whose_quantile_is_beyond_the_bound_has_no_error(string formula, double drop)
    {
        Sample seen = Rows.With("g", row => row % 3).With("z", row => Rows["z"][row] / 99);
        seen = seen.With("y", row => Math.Max(Rows["y"][row] - (row % 3 == 2 ? drop : -3), 0));
        QuantileModel model = seen.Fit(formula, new FitOptions { Quantiles = [0.2], LowerBound = 0 });
        Assert.Equal([true, true, true, false], model.Fits[0].Coefficients.Select(own => own.StdError is not null));
        Assert.Contains(model.Notes, note => note.Says("no errors: factor(g)2"));
        IReadOnlyList<ContrastRow> differences = model.Contrast(new() { Vary = Setting.Parse("g") }).Rows;
        Assert.True(differences[0].StdError < 0.3 && differences[1].StdError > 10);
    }

    [Fact]
    public void The_bounds_that_a_note_advises_work_as_they_stand()
    {
        using var folder = new ScratchFolder();
        Sample seen = Clipped(-1 / 3.0, Math.E);
        File.WriteAllLines(
            folder["d.csv"], ["z,y", .. seen["z"].Zip(seen["y"], (z, y) => FormattableString.Invariant($"{z},{y}"))]);
        string[] fit = ["fit", folder["d.csv"], "--formula", "y ~ z"];
        string advice = ToolRun.Passing(fit).Error.Split("as in --bounds ")[1].Split('\n')[0].Trim();
        Assert.Equal(FormattableString.Invariant($"{-1 / 3.0},{Math.E}"), advice);
        Assert.DoesNotContain("bound", ToolRun.Passing([.. fit, "--bounds", advice]).Error);
    }

    [Fact]
    public void A_quantile_that_is_at_the_bound_for_nearly_all_rows_has_no_errors()
    {
        QuantileModel model =
            Clipped(3.5, 99).Fit(Formula, new FitOptions { Quantiles = [0.05, 0.9], LowerBound = 3.5 });
        Assert.Equal([QuantileEstimate.AtBound, null], model.Fits.Select(fit => fit.NoErrorsReason));
        Assert.Contains(model.Notes, note => note.Says("% of the rows are at a bound"));
    }

    [Fact]
    public void A_response_that_is_always_at_a_bound_is_refused() => Assert.Contains(
        "at a bound in every row",
        Assert.Throws<AqmmException>(() => Hidden.With("y", row => Hidden["y"][row] > 1 ? 1 : 0)
            .Fit(Formula, new FitOptions { LowerBound = 0, UpperBound = 1 })).Message);

    [Fact]
    public void A_pile_at_an_extreme_gets_a_note_and_no_errors_until_it_is_given_as_a_bound()
    {
        Sample seen = Clipped(0.5, 99);
        QuantileModel plain = seen.Fit(Formula, 0.4),
            bounded = seen.Fit(Formula, new FitOptions { Quantiles = [0.4], LowerBound = 0.5 });
        Assert.Contains(plain.Notes, note => note.Says("least value, 0.5") && note.Says("--bounds 0.5,"));
        Assert.Equal((PointMasses.AtExtreme, null), (plain.Fits[0].NoErrorsReason, bounded.Fits[0].NoErrorsReason));
        Assert.DoesNotContain(bounded.Notes, note => note.Says("bound"));
    }

    [Fact]
    public void A_coarse_score_has_no_errors_and_says_why()
    {
        QuantileModel model = Rows.With("y", row => Math.Round(Rows["y"][row] / 3)).Fit(KnownRows.Linear, 0.4);
        Assert.Equal(PointMasses.Coarse, model.Fits[0].NoErrorsReason);
        Assert.All(model.Fits[0].Coefficients, own => Assert.Null(own.StdError ?? own.PValue));
        Assert.Contains(model.Notes, note => note.Says("No standard errors at tau 0.4"));
    }

    [Fact]
    public void A_count_with_many_values_has_the_errors_of_the_unrounded_response()
    {
        double Error(Func<double, double> seen) => Rows.With("y", row => seen(40 + (5 * Rows["y"][row])))
            .Fit(KnownRows.Linear, 0.75).Fits[0].Coefficient("x").StdError!.Value;
        Assert.Equal(1, Error(Math.Round) / Error(value => value), 0.2);
    }

    [Theory]
    [InlineData("5", "takes a lower and an upper limit")]
    [InlineData("1,2,3", "It was given '1,2,3'")]
    [InlineData("low,9", "--bounds")]
    [InlineData("Inf,9", "--bounds")]
    [InlineData("9,0", "The lower bound 9 is not below the upper bound 0")]
    [InlineData("0,9", "Only the anchored method", "--method", "mean")]
    [InlineData("2,", "y is 1 on line 3")]
    [InlineData(",4", "above its upper bound 4. In all, 2 rows")]
    public void Bad_bounds_and_a_response_beyond_them_get_a_message(string bounds, string message, params string[] more)
    {
        using var folder = new ScratchFolder();
        File.WriteAllText(folder["d.csv"], "x,y\n1,3\n2,1\n3,7\n4,2\n5,5\n");
        ToolRun run = ToolRun.Of(["fit", folder["d.csv"], "--formula", "y ~ x", "--bounds", bounds, .. more]);
        Assert.Equal(2, run.Status);
        Assert.Contains(message, run.Error);
    }

    [Theory]
    [InlineData("0,Inf", "0,")]
    [InlineData("-inf,2", ",2")]
    public void An_infinite_bound_is_no_bound(string infinite, string empty)
    {
        using var folder = new ScratchFolder();
        Sample seen = Clipped(0, 2);
        File.WriteAllLines(
            folder["d.csv"], ["z,y", .. seen["z"].Zip(seen["y"], (z, y) => FormattableString.Invariant($"{z},{y}"))]);
        ToolRun Fit(string bounds) => ToolRun.Of(["fit", folder["d.csv"], "--formula", "y ~ z", "--bounds", bounds]);
        ToolRun run = Fit(infinite);
        Assert.Equal((0, Fit(empty).Output), (run.Status, run.Output));
    }

    // The limit is highest where z is lowest, so ignoring it flattens the slope.
    private static Sample Assayed()
    {
        Sample limited = Hidden.With("lod", row => row % 4 > 0 && Rows["z"][row] < Rows["z"].Average() ? 0.8 : -1);
        return limited.With("y", row => Math.Max(Hidden["y"][row], limited["lod"][row]));
    }

    private static Sample Clipped(double low, double high) =>
        Hidden.With("y", row => Math.Clamp(Hidden["y"][row], low, high));
}
