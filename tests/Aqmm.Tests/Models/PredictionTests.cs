using Aqmm.Models;
using CsCheck;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

public sealed class PredictionTests
{
    // R: qt(0.975, 10) and qnorm(0.9).
    private const double T975 = 2.228138851986, Z90 = 1.281551565545;

    private static readonly PredictOptions Level0 = new() { Level = 0 };

    [Fact]
    public void Each_known_level_adds_its_effect_and_the_rest_are_counted()
    {
        Predictions predicted = Predict("x,g,id,site\n2,a,p,s\n2,b,q,t\n2,a,new,s\n2,a,p,new\n2,a,,s\n2,a,new,new\n");
        Assert.Equal([116, -83, 114, 16, 114, 14], predicted.Fits[2].Values);
        Assert.Equal(
            [
                "Gave no effect of id to 2 rows in 1 unseen cluster of id, such as 'new'.",
                "Gave no effect of id to 1 row where id is missing.",
                "Gave no effect of site to 2 rows in 1 unseen cluster of site, such as 'new'.",
            ],
            predicted.Notes);
    }

    [Fact]
    public void Level_0_needs_no_grouping_column_and_level_1_says_when_it_has_none()
    {
        Predictions typical = Predict("x,g\n2,a\n", Level0), fallen = Predict("x,g\n2,a\n");
        Assert.Equal([18, 10, 14], Row(typical));
        Assert.Empty(typical.Notes);
        Assert.Equal([18, 10, 14], Row(fallen));
        Assert.Contains("The data has no column id", fallen.Notes[0]);
    }

    [Fact]
    public void A_missing_covariate_empties_its_row_alone()
    {
        Predictions predicted = Predict("x,g,y\n,a,1\n2,a,14\n2,NA,1\n", Level0 with { Interval = 0.9, Centile = true });
        Assert.Equal([double.NaN, 14, double.NaN], predicted.Fits[2].Values);
        Assert.Equal([true, false, true], predicted.Fits[2].Lower!.Select(double.IsNaN));
        Assert.Equal([double.NaN, 50, double.NaN], predicted.Centiles!.Select(centile => Math.Round(centile.Value, 9)));
        Assert.Equal("No prediction for 2 rows with missing values in x and g.", Assert.Single(predicted.Notes));
    }

    [Fact]
    public void No_rows_give_no_predictions()
    {
        var none = Table.FromColumns(("age", Array.Empty<double>()), ("sex", Array.Empty<string>()), ("id", Array.Empty<int>()));
        Assert.All(Growth.Predict(none, new() { Interval = 0.95 }).Fits, fit => Assert.Empty(fit.Values));
    }

    [Fact]
    public void Crossed_quantiles_are_sorted_by_tau_whatever_the_order_of_the_fits()
    {
        Assert.Equal([4, 0, 2], Row(Predict("x,g\n-4,a\n", Level0)));
        Predictions kept = Predict("x,g\n-4,a\n", Level0 with { Crossing = Crossing.Keep });
        Assert.Equal([0, 4, 2], Row(kept));
        Assert.Equal(["Quantiles crossed in 1 row."], kept.Notes);
    }

    [Fact]
    public void Sorted_bands_ascend_and_enclose_their_curves()
    {
        ModelState state = Lines.WithFits(fit => fit with { Uncertainty = fit.Uncertainty! with { DegreesOfFreedom = fit.Tau == 0.5 ? 1 : 50 } });
        Gen.Double[-6, 2].Seeded().Sample(
            x =>
            {
                var table = Table.FromColumns(("x", new[] { x }), ("g", new[] { "a" }));
                PredictedQuantile[] fits = [.. new QuantileModel(state).Predict(table, Level0 with { Interval = 0.95 }).Fits.OrderBy(fit => fit.Tau)];
                Assert.All(fits, fit => Assert.InRange(fit.Values[0], fit.Lower![0], fit.Upper![0]));
                Assert.Equal(fits.Select(fit => fit.Lower![0]).Order(), fits.Select(fit => fit.Lower![0]));
                Assert.Equal(fits.Select(fit => fit.Upper![0]).Order(), fits.Select(fit => fit.Upper![0]));
            },
            threads: 1);
    }

    [Fact]
    public void An_interval_is_for_the_level_0_curve_and_allows_for_smoothing_bias()
    {
        Predictions predicted = Predict("x,g,id,site\n2,a,p,s\n", new() { Interval = 0.95 });
        double reach = T975 * Math.Sqrt(0.25 + (2 * 2 * 0.05) + (4 * 0.04) + 0.11 + (4 * 0.01));
        Assert.Equal(14 - reach, predicted.Fits[2].Lower![0], 1e-9);
        Assert.Equal(14 + reach, predicted.Fits[2].Upper![0], 1e-9);
        Assert.Contains("level-0", Assert.Single(predicted.Notes));
    }

    [Fact]
    public void A_fit_without_errors_has_empty_intervals_and_leaves_the_others_theirs()
    {
        ModelState state = Lines.WithFits(fit => fit.Tau == 0.1 ? fit with { Uncertainty = null, NoErrorsReason = "Ties." } : fit);
        Predictions predicted = new QuantileModel(state).Predict(Csv("x,g\n2,a\n"), Level0 with { Interval = 0.95 });
        Assert.Equal([false, true, false], predicted.Fits.Select(fit => double.IsNaN(fit.Lower![0])));
        Assert.Equal(["q0.1 has no intervals. Ties."], predicted.Notes);
    }

    [Fact]
    public void Predictive_calibration_shifts_known_clusters_only()
    {
        Predictions predicted = Predict("x,g,id,site\n0,a,p,s\n0,a,new,s\n", new() { Calibration = Calibration.Predictive });
        Assert.Equal([113.5, 108.75, 111], Row(predicted));
        Assert.Equal([112, 108, 110], Row(predicted, 1));
        Assert.Contains("not applied to 1 row", predicted.Notes[^1]);
    }

    [Theory]
    [InlineData(0, 10, 0, 0)]
    [InlineData(0, 12, Z90, 0)]
    [InlineData(0, 9, -Z90 / 2, 0)]
    [InlineData(0, 14, 2 * Z90, 1)]
    [InlineData(0, 7, -1.5 * Z90, -1)]
    [InlineData(-4, 3, Z90 / 2, 0)]
    [InlineData(-2, 6, 0, 0)]
    [InlineData(-2, 7, double.NaN, 1)]
    public void A_centile_is_linear_in_z_between_the_sorted_quantiles(double x, double y, double z, int outside)
    {
        Centile centile = Predict($"x,g,y\n{x},a,{y}\n", Level0 with { Centile = true, Crossing = Crossing.Keep }).Centiles![0];
        Assert.Equal(z, centile.Z, 1e-9);
        Assert.Equal(outside, centile.Outside);
    }

    [Fact]
    public void The_mean_gives_normal_centiles_of_the_transformed_response()
    {
        var model = new QuantileModel(Lines.AsMean() with { Formula = "sqrt(y) ~ x + g + (1 + x | id) + (1 | site)" });
        Centile centile = model.Predict(Csv("x,g,y\n0,a,144\n"), Level0 with { Centile = true }).Centiles![0];
        Assert.Equal((1, 0), (centile.Z, centile.Outside));
        Assert.Equal(84.1344746, centile.Value, 1e-6);
    }

    [Theory]
    [InlineData("x,g\n1,c\n", "g is 'c' on line 2")]
    [InlineData("x,g\nInf,a\n", "x is infinite on line 2")]
    [InlineData("g,w\na,1\n", "no column 'x'")]
    [InlineData("x,g\n2024-01-31,a\n", "held numbers when the model was fitted, but here it holds dates")]
    public void Unusable_rows_are_refused(string csv, string message) =>
        Assert.Contains(message, Assert.Throws<AqmmException>(() => Predict(csv)).Message);

    [Fact]
    public void A_date_counts_days_and_may_not_become_a_number()
    {
        var model = new QuantileModel(Lines with { Units = new() { ["x"] = Aqmm.Data.ColumnUnit.Date } });
        Assert.Equal([14], model.Predict(Csv("x,g\n1970-01-03,a\n"), Level0).Fits[2].Values);
        Assert.Equal([double.NaN], model.Predict(Csv("x,g\nNA,a\n"), Level0).Fits[2].Values);
        Assert.Contains("held dates", Assert.Throws<AqmmException>(() => model.Predict(Csv("x,g\n2,a\n"))).Message);
    }

    [Fact]
    public void Options_that_do_not_apply_are_refused()
    {
        static string Refusal(ModelState state, PredictOptions options) =>
            Assert.Throws<AqmmException>(() => new QuantileModel(state).Predict(Csv("x,g\n1,a\n"), options)).Message;

        Assert.Contains("not 2", Refusal(Lines, new() { Level = 2 }));
        Assert.Contains("not 95", Refusal(Lines, new() { Interval = 95 }));
        Assert.Contains("no column 'y'", Refusal(Lines, new() { Centile = true }));
        Assert.Contains("only one", Refusal(Lines with { Fits = Lines.Fits[..1] }, new() { Centile = true }));
        Assert.Contains("needs level 1", Refusal(Lines, Level0 with { Calibration = Calibration.Predictive }));
        Assert.Contains("anchored", Refusal(Lines.AsMean(), new() { Calibration = Calibration.Predictive }));
        Assert.Contains("Ties.", Refusal(Lines.WithFits(fit => fit with { Uncertainty = null, NoErrorsReason = "Ties." }), new() { Interval = 0.9 }));
    }

    // The estimator takes its loss on the compressed design, by a path that shares nothing with prediction but the bases.
    [Fact]
    public void Predictions_at_the_fitted_rows_give_the_fit_its_own_check_loss()
    {
        Predictions predicted = Growth.Predict(GrowthData, new() { Crossing = Crossing.Keep, Threads = 1 });
        var height = GrowthData.Column("height").Numbers();
        foreach ((QuantileFit fit, PredictedQuantile quantile) in Growth.Fits.Zip(predicted.Fits))
        {
            double loss = quantile.Values.Select((value, row) => height[row] - value).Average(r => r * (fit.Tau!.Value - (r < 0 ? 1 : 0)));
            Assert.Equal(fit.CheckLoss, loss, 1e-8);
        }

        Assert.Empty(predicted.Notes.Where(note => note.Contains("outside the fitted range")).ToArray());
        Assert.Equal(predicted.Fits[0].Values, Growth.Predict(GrowthData, new() { Crossing = Crossing.Keep, Threads = 2 }).Fits[0].Values);
    }

    [Fact]
    public void Rows_beyond_a_smooth_are_counted() =>
        Assert.Contains("age is outside the fitted range in 1 row", Growth.Predict(Csv("age,sex\n10,male\n40,male\n"), Level0).Notes[0]);

    [Fact]
    public void Prediction_can_be_cancelled() =>
        Assert.ThrowsAny<OperationCanceledException>(() => Growth.Predict(GrowthData, null, new CancellationToken(true)));

    private static Predictions Predict(string csv, PredictOptions? options = null) => new QuantileModel(Lines).Predict(Csv(csv), options);

    private static double[] Row(Predictions predicted, int row = 0) => [.. predicted.Fits.Select(fit => fit.Values[row])];
}
