using Aqmm.Formulas;

namespace Aqmm.Tests.Formulas;

/// <summary>Terms whose meaning depends on the data.</summary>
public sealed class LearnedTermTests
{
    private static readonly Sample Data = TermData.Fitted;

    [Theory]
    [InlineData("y ~ I((z - mean(z)) / sd(z)) + pmax(x - median(x), 0)")]
    [InlineData("y ~ cut(z, 3) + cut(x, quantile(x, 0:4 / 4), include.lowest=TRUE)")]
    [InlineData("y ~ ns(x, knots=quantile(x, c(0.2, 0.7))) + s(scale(z)) + (poly(w, 2) | id)")]
    public void A_rows_prediction_does_not_depend_on_the_rows_beside_it(string formula)
    {
        QuantileModel model = Data.Mean(formula);
        Assert.Equal(Data.Fitted(model)[7], Data.Take([7]).Fitted(model.Reloaded())[0], 1e-12);
    }

    // The labels are those of R's cut(0:6, 3).
    [Fact]
    public void A_number_of_intervals_divides_the_range() => Assert.Equal(
        ["(-0.006,2]", "(2,4]", "(4,6.01]"], Data.Mean("y ~ cut(dose, 3)").State.Levels["cut(dose, 3)"]);

    [Fact]
    public void A_column_named_pi_wins_over_the_constant_only_where_it_was_fitted()
    {
        Sample named = Data.With("pi", Data["w"]);
        QuantileModel column = named.Mean("y ~ sin(pi * x)"), constant = Data.Mean("y ~ sin(pi * x)").Reloaded();
        Assert.Equal(Data.Fitted(Data.Mean("y ~ sin(w * x)")), named.Fitted(column.Reloaded()));
        Assert.Contains(column.Notes, note => note.Contains("not the constant"));
        Assert.Equal(Data.Fitted(constant), named.Fitted(constant));
    }

    [Fact]
    public void The_dot_leaves_out_the_response_the_groups_and_the_weights()
    {
        QuantileModel model = Data.Fit("I(y + v) ~ . - g + (1 | id)", new FitOptions { Weights = "w" });
        Assert.Equal(["(Intercept)", "x", "z", "dose"], model.Reloaded().Fits[0].Coefficients.Select(own => own.Term));
        Assert.Null(Formula.Parse(model.Formula).ColumnsToRead);
    }

    [Fact]
    public void A_value_that_the_chosen_branch_does_not_need_may_be_missing()
    {
        Sample gaps = Data.With("w", row => Data["x"][row] > 0.5 ? double.NaN : Data["w"][row]);
        const string Model = "y ~ ifelse(x > 0.5, 0, w) + I(x > 0.5 | w > 0.5) + is.na(w):z";
        QuantileModel model = gaps.Fit(Model, 0.5);
        Assert.Equal(0, model.RowsDropped);
        Assert.NotNull(model.Bootstrap(gaps.Table, new() { Replicates = 20 }).Fits[0].Coefficients[1].StdError);
    }

    [Fact]
    public void An_offset_moves_every_quantile_and_every_contrast_by_itself()
    {
        QuantileModel with = Data.Fit("y ~ s(x) + offset(z / 2)", 0.2, 0.8),
        less = Data.Fit("I(y - z / 2) ~ s(x)", 0.2, 0.8);
        Assert.All(
            Data.Fitted(with).Zip(Data.Fitted(less)),
            (pair, i) => Assert.Equal(Data["z"][i % Data.Rows] / 2, pair.First - pair.Second, 1e-9));
        Assert.All(with.Contrast(new() { Slope = "z" }).Rows, row => Assert.Equal(0.5, row.Estimate, 1e-6));
    }

    [Fact]
    public void Contrasts_are_asked_of_the_columns_behind_computed_factors()
    {
        QuantileModel model = Data.Mean("y ~ I(g == 'b' & z < 8) + cut(x, c(0, 0.5, 1))").Reloaded();
        double Difference(Setting setting) => model.Contrast(new() { Vary = setting }).Rows[0].Estimate;
        Assert.Equal(model.Fits[0].Coefficients[1].Estimate!.Value, Difference(Setting.Of("g", "a", "b")), 1e-12);
        Assert.Equal(model.Fits[0].Coefficients[2].Estimate!.Value, Difference(Setting.Of("x", "0.2", "0.7")), 1e-12);
    }

    [Fact]
    public void Numbers_can_label_the_groups_of_a_smooth_where_that_is_plain()
    {
        Assert.Equal(Data.Fitted(Data.Mean("y ~ (1 | dose)")), Data.Fitted(Data.Mean("y ~ s(dose, bs=re)")));
        Assert.Equal("dose", Data.Mean("y ~ s(x, dose, bs=fs, k=4)").Fits[0].RandomEffects[0].Group);
        Assert.Contains("factor(id)", Assert.Throws<AqmmException>(() => Data.Mean("y ~ s(x, dose, bs=re)")).Message);
    }

    [Theory]
    [InlineData("y ~ z + factor(x)", "write (1 | x)")]
    [InlineData("y ~ poly(dose, 7)", "distinct values")]
    [InlineData("y ~ ns(pmax(dose, 5), df=3)", "Lower df")]
    [InlineData("y ~ scale(0 * x)", "does not vary")]
    [InlineData("y ~ relevel(g, ref='e')", "a, b, c and d")]
    [InlineData("y ~ I(g & x > 0)", "not TRUE or FALSE")]
    [InlineData("y ~ te(x, I(0 * z))", "too few distinct values")]
    [InlineData("y ~ s(x, I(0 * z))", "too few distinct values")]
    [InlineData("y ~ s(x, id, bs=fs, k=21)", "Lower the k")]
    [InlineData("y ~ te(x, z, by=id, k=7)", "limit of 1000 columns")]
    public void What_the_data_cannot_give_is_refused(string formula, string cause) =>
        Assert.Contains(cause, Assert.Throws<AqmmException>(() => Data.Mean(formula)).Message);

    [Theory]
    [InlineData("y ~ ordered(g)", "in the order a, b, c and d")]
    [InlineData("y ~ te(x, dose, k=c(4, 9))", "lowered from 9 to 7")]
    [InlineData("y ~ te(x, I(dose %% 2))", "straight along")]
    [InlineData("y ~ s(dose, I(dose %% 2))", "lowered from 30 to 7")]
    [InlineData("y ~ factor(floor(150 * x))", "(1 | factor(floor(150 * x)))")]
    public void What_was_repaired_or_is_doubtful_gets_a_note(string formula, string note) =>
        Assert.Contains(Data.Mean(formula).Notes, own => own.Contains(note));
}
