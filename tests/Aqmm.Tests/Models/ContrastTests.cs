using Aqmm.Algebra;
using Aqmm.Contrasts;
using Aqmm.Estimation;
using Aqmm.Models;
using Aqmm.Simulation;
using CsCheck;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

public class ContrastTests
{
    // The 97.5% point of t on 10 degrees of freedom.
    private const double Critical = 2.228138852;

    /// <summary>The errors of any two of <see cref="Lines"/>' quantiles have a correlation of one half.</summary>
    internal static ModelState Joined => Lines with
    {
        Covariates = new() { ["x"] = new(2, 0, 6, TwoValued: false) },
        Joint =
            JointState.Of(Lines.Fits, 3, (i, _) => 0.5 * new Matrix(3, 3, Lines.Fits[i].Uncertainty!.Covariance), null),
    };

    [Fact]
    public void A_difference_of_levels_is_the_coefficient_with_its_error()
    {
        ContrastTable table = new QuantileModel(Joined).Contrast(new() { Vary = Setting.Parse("g") });
        Assert.Equal([0.9, 0.1, 0.5], table.Rows.Select(row => row.Tau!.Value));
        Assert.All(table.Rows, row =>
        {
            Assert.Equal("g: b - a", row.Contrast);
            Close.All(
                [5, 2, 5 - (2 * Critical), 5 + (2 * Critical), row.Upper, 0.031446844],
                [row.Estimate, row.StdError, row.Lower, row.Upper, row.BandUpper, row.PValue],
                1e-7);
        });
        Assert.Contains("Held x at its mean 2.", table.Notes);
    }

    // At x = 0 the quantiles are 12, 8 and 10 where g is a, and 5 more where it is b.
    [Fact]
    public void Bounds_clip_a_quantile_and_a_difference_says_where_they_bind()
    {
        var model = new QuantileModel(Joined with { LowerBound = 9 });
        IReadOnlyList<ContrastRow> rows = model.Contrast(new() { At = [Setting.Of("x", 0)] }).Rows;
        Assert.Equal([12, 9, 10], rows.Select(row => row.Estimate));
        Assert.Equal([9, 9], rows.Skip(1).Select(row => row.Lower));
        ContrastTable table = model.Contrast(new() { Vary = Setting.Parse("g"), At = [Setting.Of("x", 0, 4)] });
        Assert.Contains(table.Notes, note => note.StartsWith("In 1 row of 6 a quantile", StringComparison.Ordinal));
    }

    [Fact]
    public void A_difference_of_quantiles_uses_their_joint_covariance()
    {
        var options = new ContrastOptions { Vary = Setting.Of("x", 1, 4), Between = (0.1, 0.9) };
        ContrastRow row = Assert.Single(new QuantileModel(Joined).Contrast(options).Rows);
        Close.All([3 * (3 - 1), 3 * Math.Sqrt(0.04 + 0.04 - 0.04)], [row.Estimate, row.StdError], 1e-12);
    }

    [Fact]
    public void The_test_across_quantiles_is_Hotelling_s()
    {
        // The slopes 1, 2 and 3 have variances 0.04 and covariances 0.02, so Wald's statistic is 2 / 0.02.
        IReadOnlyList<TermTest> tests = new QuantileModel(Joined).AcrossQuantiles;
        Assert.Equal(["x", "g"], tests.Select(test => test.Term));
        double f = 100.0 / 2 * 9 / 10;
        Close.All(
            [2, f, Math.Pow(1 + (2 * f / 9), -4.5), 1],
            [tests[0].DegreesOfFreedom, tests[0].Statistic, tests[0].PValue, tests[1].PValue],
            1e-9);
    }

    [Fact]
    public void Curves_differences_and_slopes_agree_with_predictions() =>
        Gen.Double[6, 17].Sample(
            age =>
            {
                double[] ages = [age, age, age - 1e-4, age + 1e-4];
                string[] sexes = ["female", "male", "female", "female"];
                PredictedQuantile q = Growth
                    .Predict(Table.FromColumns(("age", ages), ("sex", sexes)), new() { Level = 0, Interval = 0.95 })
                        .Fits[1];
                var at = new ContrastOptions { At = [Setting.Of("age", age)] };
                ContrastRow Median(ContrastOptions options) => Growth.Contrast(options).Rows[1];
                Close.All(
                    [q.Values[0], q.Upper![0], q.Values[1] - q.Values[0], (q.Values[3] - q.Values[2]) / 2e-4],
                    [
                        Median(at).Estimate, Median(at).Upper, Median(at with { Vary = Setting.Parse("sex") }).Estimate,
                        Median(at with { Slope = "age" }).Estimate,
                    ],
                    1e-6);
            },
            iter: 10,
            seed: "0002tXP34JM1");

    [Fact]
    public void A_slope_passes_through_every_term_but_not_a_jump()
    {
        QuantileModel model = Sample.Of(1).Fit("y ~ log(x) + I(x > 3) + offset(2 * x)", 0.5);
        ContrastRow Slope(double x) => model.Contrast(new() { Slope = "x", At = [Setting.Of("x", x)] }).Rows[0];
        Coefficient log = model.Fits[0].Coefficients[1];
        Close.All(
            [2 + (log.Estimate!.Value / 4), log.StdError!.Value / 4], [Slope(4).Estimate, Slope(4).StdError], 1e-8);
        Assert.Contains("jumps at x = 3", Assert.Throws<AqmmException>(() => Slope(3)).Message);
    }

    [Fact]
    public void The_jackknife_and_the_bootstrap_agree_on_a_difference_of_quantiles()
    {
        Sample sample = Sample.Of(7, clusters: 120);
        QuantileModel model = sample.Fit("y ~ x + z + (1 | id)", 0.25, 0.75);
        var options = new ContrastOptions { Slope = "x", Between = (0.25, 0.75) };
        double resampled = model.Bootstrap(sample.Table, new() { Replicates = 80 }).Contrast(options).Rows[0].StdError;
        Assert.InRange(model.Contrast(options).Rows[0].StdError / resampled, 0.7, 1.4);
    }

    [Fact]
    public void A_curve_is_found_to_differ_across_quantiles_only_where_it_does()
    {
        var random = new SeededRandom(1);
        double[] Draw() => Array.ConvertAll(new double[3000], _ => random.NextDouble());
        double[] x = Draw(), z = Draw();
        double[] y = [.. x.Zip(z, (a, b) => Math.Sin(5 * b) + ((1 + Math.Sin(Math.PI * a)) * random.Normal()))];
        QuantileModel model = QuantileModel.Fit(
            "y ~ s(x) + s(z)", Table.FromColumns(("x", x), ("z", z), ("y", y)), new() { Quantiles = [0.1, 0.5, 0.9] });
        Assert.InRange(model.AcrossQuantiles[0].PValue, 0, 1e-6);
        Assert.InRange(model.AcrossQuantiles[1].PValue, 0.01, 1);
    }

    [Fact]
    public void A_band_over_independent_points_is_Sidak_s()
    {
        double critical = new SimultaneousBand(default).Critical(Matrix.Identity(12, 3), 0.9, 1e6);
        Assert.Equal(Distributions.NormalQuantile((1 + Math.Pow(0.9, 1.0 / 12)) / 2), critical, 0.03);
    }

    [Fact]
    public void A_band_over_a_whole_line_is_Working_and_Hotelling_s()
    {
        Matrix circle = Matrix.Of(90, 2, (i, j) => Math.Cos((Math.PI * i / 90) + (j * Math.PI / 2)));
        Assert.Equal(Math.Sqrt(-2 * Math.Log(0.05)), new SimultaneousBand(default).Critical(circle, 0.95, 1e6), 0.04);
    }

    [Fact]
    public void A_bootstrap_gives_the_covariance_that_theory_gives_two_quantiles()
    {
        var random = new SeededRandom(3);
        var data = Table.FromColumns(("y", Array.ConvertAll(new double[3000], _ => random.NextDouble())));
        QuantileModel model = QuantileModel.Fit("y ~ 1", data, new() { Quantiles = [0.4, 0.6] }).Bootstrap(data);

        // The quantiles of a uniform sample have the covariance min(p, q) (1 - max(p, q)) / n.
        double error = model.Contrast(new() { Between = (0.4, 0.6) }).Rows[0].StdError;
        Assert.InRange(error / Math.Sqrt((0.24 + 0.24 - (2 * 0.16)) / 3000), 0.75, 1.3);
        Assert.InRange(model.State.Joint!.Covariance[0][0] / (0.16 / 3000), 0.5, 1.7);
    }

    [Fact]
    public void Many_quantiles_keep_the_joint_errors_of_an_even_spread()
    {
        FitState[] fits = [.. Enumerable.Range(1, 99).Select(centile => Lines.Fits[0] with { Tau = centile / 100.0 })];
        Assert.Equal([0, 24, 49, 74, 98], JointState.Choose(fits, width: 200));
    }

    [Theory]
    [InlineData("x=0:1:0.1", "0|0.1|0.2|0.3|0.4|0.5|0.6|0.7|0.8|0.9|1")]
    [InlineData("X=3, 1:0:-0.5,3", "3|1|0.5|0")]
    [InlineData("g", "a|b, c")]
    [InlineData("g=b, c,A", "b, c|a")]
    public void Values_are_lists_or_ranges(string text, string expected)
    {
        var model = new QuantileModel(Joined with { Levels = new() { ["g"] = ["a", "b, c"] } });
        ContrastTable table = model.Contrast(new() { At = [Setting.Parse(text)], Between = (0.1, 0.5) });
        Assert.Equal(expected.Split('|'), table.Rows.Select(row => row.At[0]));
    }

    [Theory]
    [InlineData("Date", "x=2024-02-27:2024-03-02:2", "2024-02-27|2024-02-29|2024-03-02")]
    [InlineData("TimeOfDay", "x=7:15,8:9:0.5", "7:15|8:00|8:30|9:00")]
    public void Dates_and_times_are_typed_as_such(string unit, string text, string expected)
    {
        var model = new QuantileModel(Joined with { Units = new() { ["x"] = Enum.Parse<Aqmm.Data.ColumnUnit>(unit) } });
        ContrastTable table = model.Contrast(new() { At = [Setting.Parse(text)], Between = (0.1, 0.5) });
        Assert.Equal(expected.Split('|'), table.Rows.Select(row => row.At[0]));
    }

    [Fact]
    public void A_covariate_is_held_at_its_weighted_mean_over_the_fitted_rows()
    {
        Table data = Csv("y,x,w\n1,1,1\n3,2,1\n2,3,1\n7,6,3\nNA,100,1\n9,-50,0\n");
        QuantileModel model = QuantileModel.Fit("y ~ x", data, new() { Method = FitMethod.Mean, Weights = "w" });
        Assert.Equal(new CovariateState(4, 1, 6, TwoValued: false), model.State.Covariates!["x"]);
    }
}
