namespace Aqmm.Tests.Estimation;

/// <summary>Clusters that are outlying, unequal, or too few or too small for their model.</summary>
public class AwkwardClusterTests
{
    private const double Z90 = 1.2816;

    [Theory]
    [InlineData(1, 9999)]
    [InlineData(3, -1e9)]
    [InlineData(40, 99)]
    public void A_miscoded_cluster_moves_no_coefficient_and_is_named(int size, double code)
    {
        Sample data = KnownRows.Of(1, [.. Enumerable.Repeat(5, 101), size]);
        QuantileModel clean = data.Take(Enumerable.Range(0, 505)).Fit(KnownRows.Linear, 0.5);
        QuantileModel spoilt = data.With("y", row => row < 505 ? data["y"][row] : code).Fit(KnownRows.Linear, 0.5);
        Assert.True(spoilt.Converged);
        Assert.Equal(
            clean.Fits[0].Coefficient("w").Estimate!.Value, spoilt.Fits[0].Coefficient("w").Estimate!.Value, 0.1);
        Assert.Equal(Variance(clean.Fits[0]), Variance(spoilt.Fits[0]), 0.2);
        Assert.Contains(spoilt.Notes, note => note.Says("levels of id: 101.") || note.Says("gross outliers"));
        Assert.DoesNotContain(clean.Notes, note => note.Says("Outlying") || note.Says("outliers"));
    }

    [Fact]
    public void One_far_row_does_not_make_its_small_cluster_an_outlying_one()
    {
        Sample data = KnownRows.Of(1, 400, 4);
        data = data.With("y", row => data["x"][row] + data["e"][row] + (row == 0 ? 60 : 0))
            .With("z", row => row == 0 ? 2 : data["z"][row]);
        QuantileModel model = data.Fit("y ~ x + z + (1 + z | id)", 0.5);
        Assert.DoesNotContain(model.Notes, note => note.Says("Outlying"));
        Assert.InRange(data.Rmse(model, row => data["x"][row], row => row < 4), 0, 1);
    }

    // The likelihood is then far stiffer across the effects' line than along it.
    [Fact]
    public void Large_effects_with_a_correlation_of_one_get_their_variance()
    {
        Sample data = KnownRows.Of(1, 80, 40);
        double[] effects = [.. Enumerable.Range(0, 80).Select(cluster => 8 * Math.Sin(cluster * cluster))];
        data = data.With("y", row => (effects[row / 40] * (1 + data["z"][row])) + data["e"][row]);
        var options = new FitOptions { Method = FitMethod.Mean };
        QuantileModel model = QuantileModel.Fit("y ~ z + (1 + z | id)", data.Table, options);
        Assert.True(model.Converged);
        Assert.Equal(1, Variance(model.Fits[0]) / MathNet.Numerics.Statistics.Statistics.Variance(effects), 0.03);
    }

    // Effects that are all but zero must not become a copy of each row's error, which would draw a quantile to it.
    [Fact]
    public void Clusters_that_do_not_differ_leave_an_outer_quantile_in_its_place() =>
        Assert.All(Enumerable.Range(1, 60), seed =>
        {
            Sample data = KnownRows.Of(seed, 200, 3);
            data = data.With("y", row => Math.Sin(6 * data["x"][row]) + data["e"][row]);
            QuantileModel model = data.Fit("y ~ s(x, bs=cr) + z + w + (1 + z | id)", 0.9);
            Assert.InRange(data.Rmse(model, row => Math.Sin(6 * data["x"][row]) + Z90), 0, 0.5);
        });

    // One of a curve's two variances can run to its limit here, which only means that its penalty is gone.
    [Fact]
    public void Growth_curves_of_very_different_children_are_not_taken_for_an_exact_fit() =>
        Assert.All(Enumerable.Range(1, 40), seed =>
        {
            Sample data = KnownRows.Of(seed, 250, 6);
            data = data.With("age", row => (row % 6) + (0.3 * data["x"][row]));
            double Own(int row) => 20 * (data["u"][row] + (0.2 * data["z"][row / 6] * data["age"][row]));
            QuantileModel model = data
                .With("y", row => (2 * Math.Sin(data["age"][row]) * data["w"][row]) + Own(row) + data["e"][row])
                .Fit("y ~ s(age, bs=cr, by=factor(w)) + factor(w) + (1 + age | id)", 0.5);
            Assert.DoesNotContain(model.Notes, note => note.Says("passes through"));
        });

    [Fact]
    public void Several_miscoded_clusters_on_one_side_of_a_coefficient_are_taken_out_in_full()
    {
        Sample data = KnownRows.Of(1, 105, 5);
        QuantileFit clean = data.Take(Enumerable.Range(0, 500)).Fit(KnownRows.Linear, 0.5).Fits[0];
        Assert.All([60, 99, 300, 999], code =>
        {
            QuantileFit spoilt = data.With("y", row => row < 500 ? data["y"][row] : code)
                .With("w", row => row < 500 ? data["w"][row] : 1).Fit(KnownRows.Linear, 0.5).Fits[0];
            Assert.Equal(clean.Coefficient("w").Estimate!.Value, spoilt.Coefficient("w").Estimate!.Value, 0.2);
            Assert.Equal(Variance(clean), Variance(spoilt), 0.25);
        });
    }

    [Theory]
    [InlineData("school")]
    [InlineData("rater")]
    public void An_outlying_level_of_a_second_factor_is_fitted_apart_and_named(string factor)
    {
        Sample data = KnownRows.Of(2, 100, 5);
        double Shift(int row) => Math.Sin(data[factor][row] * 2) + (data[factor][row] == 3 ? 5000 : 0);
        Sample shifted = data.With("y", row => data["y"][row] + Shift(row));
        QuantileModel model = shifted.Fit($"{KnownRows.Linear} + (1 | {factor})", 0.5);
        Assert.Contains(model.Notes, note => note.Says($"Outlying among the levels of {factor}: 3."));
        Assert.InRange(shifted.Rmse(model, row => data["mean"][row] + Shift(row)), 0, 0.65);
        Assert.All(model.Fits[0].RandomEffects, term => Assert.InRange(term.Covariance[0][0], 0.1, 2));
    }

    [Theory]
    [InlineData(100)]
    [InlineData(1000)]
    public void A_quiet_group_keeps_its_curve_and_its_cluster_effects(double ratio)
    {
        Sample data = KnownRows.Of(3, 120, 8);
        double Spread(int row) => data["w"][row] == 1 ? ratio : 1;
        double Mean(int row) => (3 * Spread(row) * Math.Sin(6 * data["x"][row])) + data["u"][row];
        Sample groups = data.With("y", row => Mean(row) + (Spread(row) * data["e"][row]))
            .With("g", Array.ConvertAll(data["w"], w => w == 1 ? "loud" : "quiet"));
        QuantileModel model = groups.Fit("y ~ g + s(x, by=g) + (1 | id)", 0.9);

        // Without its effects the quiet group would be out by 1, and without its curve by 1.4.
        Assert.InRange(groups.Rmse(model, row => Mean(row) + Z90, at: row => data["w"][row] == 0), 0, 0.55);
    }

    [Fact]
    public void Giants_among_singletons_distort_neither_the_variance_nor_the_tails()
    {
        Sample data = KnownRows.Of(4, [1000, 1000, 1000, .. Enumerable.Repeat(1, 300)]);
        QuantileModel model = data.Fit(KnownRows.Linear, 0.1, 0.9);
        double[] fitted = data.Fitted(model);
        Assert.All(model.Fits, fit => Assert.InRange(Variance(fit), 0.6, 1.5));
        Assert.Equal(2 * Z90, fitted[^300..].Average() - fitted[3000..3300].Average(), 0.3);
    }

    [Fact]
    public void Two_visits_with_a_slope_each_get_a_note_and_three_do_not()
    {
        static QuantileModel Fit(int visits)
        {
            Sample data = KnownRows.Of(5, 200, visits).With("t", row => row % visits);
            return data.Fit("y ~ t + (t | id)", 0.9);
        }

        QuantileModel two = Fit(2);
        Assert.Contains(two.Notes, note => note.Says("as many random effects as rows"));
        Assert.InRange(two.Fits[0].Coefficient("t").StdError!.Value, 0.05, 1);
        Assert.DoesNotContain(Fit(3).Notes, note => note.Says("as many random effects as rows"));
    }

    // The fitted effects take up part of each row's error, which would draw the quantile in to about 1.
    [Fact]
    public void In_clusters_of_three_the_error_shrinks_with_the_data_and_the_estimate_nears_the_truth()
    {
        static Coefficient Intercept(int clusters) =>
            KnownRows.Of(6, clusters, 3).Fit("y ~ x + w + (1 | id)", 0.9).Fits[0].Coefficients[0];
        Coefficient few = Intercept(500), many = Intercept(8000);
        Assert.InRange(few.StdError!.Value / many.StdError!.Value, 3, 5.3);
        Assert.Equal(Z90, many.Estimate!.Value, 3 * many.StdError!.Value);
    }

    [Fact]
    public void Cluster_level_columns_that_absorb_a_sum_of_random_effects_are_refused()
    {
        const string formula = "counts ~ s(time, by=day) + s(bmi) + sex + ethnicity + income + reading + transport"
            + " + cars + day + season + (0 + day + day:time | id)";
        var refusal = Assert.Throws<AqmmException>(() => QuantileModel.Fit(formula, Simulate.Cohort(12)));
        Assert.Contains("each level of id its own value of a random effect", refusal.Message);
    }

    private static double Variance(QuantileFit fit) => fit.RandomEffects[0].Covariance[0][0];
}
