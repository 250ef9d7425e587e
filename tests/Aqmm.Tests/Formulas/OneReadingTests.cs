using CsCheck;
using static Aqmm.Tests.Cli.Input.Frames;
using static Aqmm.Tests.Data.Tables;
using Frames = Aqmm.Tests.Cli.Input.Frames;

namespace Aqmm.Tests.Formulas;

/// <summary>A value means the same from every source, and in every place of a formula or an option.</summary>
public sealed class OneReadingTests
{
    private const string Jobs = ",'codes':[1,2,4,9],'labels':['manual','clerical','manager','none']";
    private const int Rows = 160;

    private static readonly double[] Job = Each(row => row % 4 == 3 ? 9 : 1 << (row % 4));
    private static readonly double[] Place = Each(row => 1 + (row % 4));
    private static readonly double[] Id = Each(row => 99_990 + (row / 8));
    private static readonly double[] X = Each(row => Math.Round(2 + Math.Sin(row * 1.7), 1));
    private static readonly double[] Y =
        Each(row => Math.Sqrt(Job[row]) + (X[row] * Place[row] / 3) + Math.Sin(Id[row]) + Math.Cos(row * row));

    private static readonly FitOptions Mean = new() { Method = FitMethod.Mean };

    [Theory]
    [InlineData("I(job > 1 & job != 9)", null)]
    [InlineData("I(job %in% c(1, 4))", null)]
    [InlineData("I(job == \"none\")", "I(job == 9)")]
    [InlineData("I(job == \"9\")", "I(job == 9)")]
    [InlineData("I(job %in% c(\"none\", 2))", "I(job %in% c(9, 2))")]
    [InlineData("I(factor(job) == 4)", "I(job == 4)")]
    [InlineData("job", "factor(job)")]
    [InlineData("factor(job, levels = c(9, 1, 2, 4))", null)]
    [InlineData("relevel(factor(job), \"4\")", null)]
    [InlineData("as.numeric(job) + ifelse(x > 2, job, 0)", null)]
    [InlineData("cut(job, c(0, 3, 10)) + poly(job, 2)", null)]
    [InlineData("s(job, k = 4) + (1 | id)", null)]
    [InlineData("job + x + offset(job)", null)]
    [InlineData("I(job) + s(job, id, bs = fs, k = 3)", null)]
    [InlineData("x + s(x, job, bs = re)", "x + s(x, factor(job), bs = re)")]
    [InlineData("x + (1 | job)", null)]
    public void A_labelled_column_fits_and_predicts_as_its_codes(string terms, string? onCodes)
    {
        QuantileModel labelled = Saved(QuantileModel.Fit($"y ~ {terms}", With(Numbers("job", Job, Jobs)), Mean));
        QuantileModel plain = Saved(QuantileModel.Fit($"y ~ {onCodes ?? terms}", With(Numbers("job", Job)), Mean));
        AssertSame(Estimates(plain), Estimates(labelled));
        double[] expected = Predicted(plain, With(Numbers("job", Job)));
        AssertSame(expected, Predicted(plain, With(Numbers("job", Job, Jobs))));
        foreach ((string, Array) job in new[]
        {
            Numbers("job", Job, Jobs), Numbers("job", Job), Factor("job", "'1','2','4','9'", Place),
            Factor("job", "'manual','clerical','manager','none'", Place),
            Numbers("job", Place, ",'codes':[1,2,3,4],'labels':['manual','clerical','manager','none']"),
        })
        {
            AssertSame(expected, Predicted(labelled, With(job)));
        }
    }

    [Fact]
    public void Options_take_a_code_or_a_label()
    {
        Table table = With(Numbers("job", Job, Jobs));
        var model = QuantileModel.Fit(
            "y ~ job", table, Mean with { References = new Dictionary<string, string> { ["job"] = "9" } });
        Assert.Equal("jobmanual", model.Fits[0].Coefficients[1].Term);
        foreach (QuantileModel own in new[] { model, QuantileModel.Fit("y ~ log(job)", table, Mean) })
            Assert.Equal(Difference(own, "job=1,4"), Difference(own, "job=manual,manager"));
    }

    [Fact]
    public void Labels_that_are_other_codes_are_never_guessed_at()
    {
        var model = QuantileModel.Fit(
            "y ~ job", With(Numbers("job", Place, ",'codes':[1,2,3,4],'labels':['0','1','2','3']")), Mean);
        Refuses(() => model.Predict(With(Numbers("job", Place))), "both as a label", "--text");
        Assert.Equal(model.Fits[0].Coefficients[1].Estimate!.Value, Difference(model, "job=0,1"), 1e-12);
        Assert.Equal(
            "2 (1)|2", Frames.Of(Numbers("g", [1, 2], ",'codes':[1],'labels':['2']")).Column("g").Levels());
    }

    [Fact]
    public void A_cluster_is_known_however_its_source_spells_it()
    {
        string levels = string.Join(',', Id.Distinct().Select(id => id == 1e5 ? "'1e+05'" : $"'{id}'"));
        (string, Array)[] ids =
        [
            Numbers("g", Id), Numbers("g", Id, ",'codes':[99993],'labels':['pilot']"),
            Factor("g", levels, Id.Select(id => id - 99_989)),
        ];
        foreach (QuantileModel model in ids.Select(id => Saved(QuantileModel.Fit("y ~ x + (1 | g)", With(id), Mean))))
        {
            Assert.Contains("99993", model.State.Groups[0]);
            Assert.All(ids[..2], id => AssertSame(Predicted(model, With(ids[2])), Predicted(model, With(id))));
        }
    }

    // With all levels in the model, each coefficient is a known sum of the levels' means.
    [Theory]
    [InlineData("'contrasts':'sum'", "g1", new[] { 0.75, -0.25, -0.25, -0.25 })]
    [InlineData("'contrasts':'helmert'", "g1", new[] { -0.5, 0.5, 0, 0 })]
    [InlineData("'contrasts':'SAS'", "ga", new[] { 1.0, 0, 0, -1 })]
    [InlineData("'ordered':true,'contrasts':'treatment'", "gb", new[] { -1.0, 1, 0, 0 })]
    [InlineData("'ordered':true", "g.L", new[] { -0.6708203932, -0.2236067977, 0.2236067977, 0.6708203932 })]
    [InlineData("'contrasts':{'names':['hi'],'rows':[[-1],[-1],[1],[1]]}", "ghi", new[] { -0.25, -0.25, 0.25, 0.25 })]
    public void A_factor_keeps_its_own_contrasts(string coding, string term, double[] weights)
    {
        Table table = With(Factor("g", "'a','b','c','d'", Place, "," + coding));
        QuantileModel model = Saved(QuantileModel.Fit("y ~ g", table, Mean));
        Assert.Equal(term, model.Fits[0].Coefficients[1].Term);
        Assert.Equal(Y.Select((y, row) => y * weights[row % 4]).Sum() / (Rows / 4), Estimates(model)[1], 1e-8);
        AssertSame(
            Predicted(model, table), Predicted(model, With(Factor("g", "'d','c','b','a'", Place.Select(p => 5 - p)))));
    }

    [Fact]
    public void An_ordered_column_is_the_ordered_function_and_unused_levels_drop_a_matrix()
    {
        Table ordered = With(Factor("g", "'a','b','c','d'", Place, ",'ordered':true"));
        AssertSame(
            Predicted(QuantileModel.Fit("y ~ g + s(x, by = ordered(job), k = 4)", With(
                Factor("g", "'a','b','c','d'", Place), Numbers("job", Job)), Mean), With(
                Factor("g", "'a','b','c','d'", Place), Numbers("job", Job))),
            Predicted(Saved(QuantileModel.Fit("y ~ g + s(x, by = g, k = 4)", ordered, Mean)), ordered));
        var model = QuantileModel.Fit("y ~ g", With(Factor(
            "g", "'a','b','c','d','e'", Place, ",'contrasts':{'names':['1'],'rows':[[1],[2],[3],[4],[5]]}")), Mean);
        Assert.Equal("gb", model.Fits[0].Coefficients[1].Term);
        Assert.Contains(model.Notes, note => note.Contains("contrasts of g", StringComparison.Ordinal));
    }

    [Fact]
    public void A_widened_float_is_the_decimal_that_was_typed()
    {
        Gen.Int[-99_999, 99_999].Array[1, 20].Sample(
            hundredths =>
            {
                double[] typed = [0.1, .. hundredths.Select(value => value / 100.0)];
                double[] widened = Array.ConvertAll(typed, value => (double)(float)value);
                Assert.Equal(typed, Frames.Of(Numbers("x", widened)).Numbers("x"));
                Assert.Equal(typed, Cells(string.Join('|', widened)).Numbers().Rows());
            },
            seed: "0000000000001");
        double[] exact = [1 << 30, 0.123046875, 1_048_576.25];
        Assert.Equal(exact, Frames.Of(Numbers("x", exact)).Numbers("x"));
        Table table = With(Numbers("f", Array.ConvertAll(X, value => (double)(float)value)));
        foreach (string term in new[] { "I(f <= 2.2)", $"I(f <= {(double)2.2f})", $"I(x < {(double)2.3f})" })
            AssertSame(Estimates(QuantileModel.Fit("y ~ I(x <= 2.2)", table, Mean)), Estimates(
                QuantileModel.Fit($"y ~ {term}", table, Mean)));
    }

    [Theory]
    [InlineData("I(day > \"2024-01-14\")", "I(n > 2)")]
    [InlineData("I(day == \"2024-01-14\")", "I(n == 2)")]
    [InlineData("I(day %in% c(\"2024-01-13\", \"2024-01-16\"))", "I(n %in% c(1, 4))")]
    [InlineData("I(day - as.Date(\"2024-01-12\"))", "n")]
    public void A_date_in_a_formula_is_the_files_however_that_spells_it(string term, string same)
    {
        Table table =
            Read("y,n,day\n" + string.Concat(Y.Select((y, row) => $"{y},{Place[row]},{12 + Place[row]}/1/2024\n")));
        AssertSame(
            Estimates(QuantileModel.Fit($"y ~ {same}", table, Mean)),
            Estimates(Saved(QuantileModel.Fit($"y ~ {term}", table, Mean))));
    }

    [Theory]
    [InlineData("BMI>=30", "BMI>=30")]
    [InlineData("Sex (1=male)", "Sex (1=male)=0,1")]
    [InlineData("a=b", "`a=b`=0,1")]
    [InlineData("a=b", "a=b=0,1")]
    [InlineData("a=b", "a=b")]
    public void A_name_may_hold_an_equals_sign(string name, string setting)
    {
        var model = QuantileModel.Fit($"y ~ `{name}`", With(Numbers(name, Each(row => row % 2))), Mean);
        Assert.Equal(Estimates(model)[1], Difference(model, setting), 1e-12);
    }

    [Theory]
    [InlineData("I(t ^ 1.5)", 0, 0)]
    [InlineData("I((4 - t) ^ 2.5)", 4, 0)]
    [InlineData("I(t ^ 1.5)", 4, 3)]
    [InlineData("pmax(t, 0)", 0, 1)]
    [InlineData("sqrt(t)", 0, double.NaN)]
    [InlineData("I(t > 0)", 0, double.NaN)]
    public void A_slope_at_an_end_of_the_range_looks_inwards(string term, double at, double derivative)
    {
        var model = QuantileModel.Fit($"y ~ {term}", With(Numbers("t", Each(row => row % 5))), Mean);
        double Slope() => model.Contrast(new() { Slope = "t", At = [Setting.Of("t", at)] }).Rows[0].Estimate;
        if (double.IsNaN(derivative))
            Refuses(() => Slope(), "no slope");
        else
            Assert.Equal(derivative * Estimates(model)[1], Slope(), 1e-7);
    }

    private static double[] Each(Func<int, double> value) => [.. Enumerable.Range(0, Rows).Select(value)];

    private static Table With(params (string, Array)[] columns) =>
        Frames.Of([Numbers("y", Y), Numbers("x", X), Numbers("id", Id), .. columns]);

    private static QuantileModel Saved(QuantileModel model)
    {
        using var folder = new ScratchFolder();
        model.Save(folder["model"]);
        return QuantileModel.Load(folder["model"]);
    }

    private static double[] Estimates(QuantileModel model) =>
        [.. model.Fits[0].Coefficients.Select(own => own.Estimate ?? 0)];

    private static double[] Predicted(QuantileModel model, Table table) => [.. model.Predict(table).Fits[0].Values];

    private static double Difference(QuantileModel model, string vary) =>
        model.Contrast(new() { Vary = Setting.Parse(vary) }).Rows[0].Estimate;

    private static void AssertSame(double[] expected, double[] actual) =>
        Assert.Equal(expected, actual, (left, right) => Math.Abs(left - right) < 1e-7);
}
