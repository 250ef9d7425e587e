using Aqmm.Simulation;

namespace Aqmm.Tests.Estimation;

/// <summary>Gross outliers and point masses.</summary>
public class AwkwardResponseTests
{
    private static readonly Sample Data = Sample.Of(3, clusters: 120);

    [Theory]
    [InlineData(Sample.Additive, 9999, 50)]
    [InlineData(Sample.Additive, 1e10, 700)]
    [InlineData(Sample.Crossed, 99_999_999, 40)]
    [InlineData("y ~ x + z", 1e12, 300)]
    public void How_far_out_an_outlier_lies_does_not_matter(string formula, double outlier, int every)
    {
        // Rows come in pairs, so that some clusters have two.
        QuantileModel With(double value) =>
            Data.With("y", row => row % every is 5 or 6 ? value : Data["y"][row]).Fit(formula, 0.25, 0.5);
        QuantileModel mild = With(25), gross = With(outlier);
        Assert.True(gross.Converged);

        // The mild ones take a part of the error law, so the two laws differ a little. An error is about 1.2.
        Close.All(Data.Fitted(mild), Data.Fitted(gross), 0.8);
        Assert.InRange(Data.Fitted(mild).Zip(Data.Fitted(gross), (a, b) => Math.Abs(a - b)).Average(), 0, 0.15);
        Assert.Equal(
            1, gross.Fits[1].Coefficients[1].StdError!.Value / mild.Fits[1].Coefficients[1].StdError!.Value, 0.15);
        Assert.Single(
            gross.Notes.Except(mild.Notes), note => note.Contains("gross outliers", StringComparison.Ordinal));
    }

    [Fact]
    public void Copies_of_a_few_rows_that_fill_the_box_give_a_reason_and_never_errors_that_are_not_numbers()
    {
        Sample data = Sample.Of(1, 300, 10).With("copies", row => 1 + (row * 677 % 2000))
            .With("rare", row => row % 100 == 0 ? 1 : 0);
        QuantileFit[] fits = [.. Enumerable.Range(1, 9).Select(tenths =>
            data.Fit("y ~ x + rare", new FitOptions { Quantiles = [tenths / 10.0], Weights = "copies" }).Fits[0])];
        Assert.Contains(fits, fit => fit.NoErrorsReason is not null);
        Assert.All(fits, fit => Assert.True(
            fit.NoErrorsReason is not null || fit.Coefficients.All(own => own.StdError > 0)));
    }

    [Fact]
    public void A_cluster_far_from_the_rest_is_still_fitted_beside_an_outlier()
    {
        Sample shifted = Data.With("y", row => Data["y"][row] + (Data["id"][row] < 3 ? 500 : 0));
        Close.All(shifted.Fitted(shifted.Fit(Sample.Additive, 0.5)),
            shifted.Fitted(shifted.With("y", row => row == 400 ? 1e6 : shifted["y"][row]).Fit(Sample.Additive, 0.5)),
            2);
    }

    // The other rows can miss it by hundreds, since the curve is too stiff for the tail.
    [Fact]
    public void The_farthest_row_of_a_long_tailed_covariate_is_no_outlier() => Assert.All(Enumerable.Range(1, 8), seed =>
    {
        Sample rows = KnownRows.Of(seed, 1000, 1);
        Sample data = rows.With("x", row => Math.Exp(3.5 * rows["z"][row]))
            .With("y", row => rows["z"][row] + (rows["e"][row] / 5));
        Assert.InRange(data.Rmse(data.Fit("y ~ s(x, bs=cr)", 0.5), row => rows["z"][row]), 0, 1);
    });

    [Fact]
    public void Rare_values_among_zeros_are_not_outliers() =>
        Assert.DoesNotContain(
            Data.With("y", row => row % 25 == 0 ? Math.Exp(Data["z"][row]) : 0).Fit(Sample.Additive, 0.98).Notes,
            note => note.Contains("outliers", StringComparison.Ordinal));

    [Fact]
    public void A_quantile_that_is_zero_throughout_is_fitted_as_zero_and_has_no_errors()
    {
        var random = new SeededRandom(1);
        Sample counts =
            Data.With("y", row => random.NextDouble() < 0.3 + (Data["x"][row] / 20) ? 0 : Math.Exp(Data["y"][row] / 4));
        QuantileModel model = counts.Fit(Sample.Additive, 0.1, 0.8);
        Assert.All(counts.Fitted(model)[..counts.Rows], value => Assert.Equal(0, value));
        Assert.Equal(
            (true, false), (model.Fits[0].NoErrorsReason is not null, model.Fits[1].NoErrorsReason is not null));
    }

    [Fact]
    public void A_response_of_a_few_scores_gets_a_note() =>
        Assert.Contains(Data.With("y", row => Math.Round(Data["y"][row] / 3)).Fit(Sample.Additive, 0.5).Notes,
            note => note.Contains("heavily tied at tau 0.5", StringComparison.Ordinal));
}
