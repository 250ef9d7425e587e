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
        File.WriteAllLines(folder["d.csv"], ["z,y", .. seen["z"].Zip(seen["y"], (z, y) => FormattableString.Invariant($"{z},{y}"))]);
        ToolRun Fit(string bounds) => ToolRun.Of(["fit", folder["d.csv"], "--formula", "y ~ z", "--bounds", bounds]);
        ToolRun run = Fit(infinite);
        Assert.Equal((0, Fit(empty).Output), (run.Status, run.Output));
    }

    private static Sample Clipped(double low, double high) =>
        Hidden.With("y", row => Math.Clamp(Hidden["y"][row], low, high));
}
