using Aqmm.Estimation;
using Aqmm.Tests.Cli;
using CsCheck;

namespace Aqmm.Tests.Population;

/// <summary>Tables of centiles, their L, M and S, and their checks.</summary>
public sealed class ChartTests
{
    private static readonly ChartOptions WithLms = new() { At = [Setting.Parse("age=0:1:0.5")], Lms = true };

    private static readonly People Positive = new(visit => Math.Exp(0.2 * People.Normal.Response(visit)));

    [Fact]
    public void The_L_M_and_S_of_a_Box_Cox_distribution_are_its_own() =>
        Gen.Select(Gen.Double[-2.5, 2.5], Gen.Double[0.01, 1000], Gen.Double[0.02, 0.2]).Seeded().Sample(
            (power, median, variation) =>
            {
                double Quantile(double z) => median * (Math.Abs(power) < 1e-6
                    ? Math.Exp(variation * z)
                    : Math.Pow(1 + (power * variation * z), 1 / power));
                Lms found = Lms.Of(Array.ConvertAll(Lms.Scores, Quantile));
                Close.All([power, 1, variation, 0], [found.L, found.M / median, found.S, found.Miss], 1e-4);
            });

    [Fact]
    public void The_stated_miss_is_that_of_the_table_s_z_scores()
    {
        QuantileModel model =
            new People(visit => 10 + People.Lognormal.Response(visit)).Draw(1, 200, 4).Fit("y ~ age + (1 | id)", 0.5);
        ChartTable chart =
            model.Chart(WithLms with { Quantiles = [.. Enumerable.Range(3, 95).Select(i => i / 100.0)] });
        foreach ((int row, Lms lms) in chart.Lms!.Index())
        {
            double miss = chart.Quantiles.Max(own => Math.Abs(
                ((Math.Pow(own.Values[row] / lms.M, lms.L) - 1) / (lms.L * lms.S))
                - Distributions.NormalQuantile(own.Tau!.Value)));
            Assert.InRange(miss, 0.01, 0.3);
            Assert.Equal(miss, lms.Miss, 0.003);
        }
    }

    [Fact]
    public void A_response_that_is_not_positive_is_refused_with_advice_that_works()
    {
        QuantileModel model = Positive.Draw(2, 100, 4).Fit("log(y) ~ age + (1 | id)", 0.5);
        Assert.Contains("--back-transform", Assert.Throws<AqmmException>(() => model.Chart(WithLms)).Message);
        Assert.All(model.Chart(WithLms with { BackTransform = true }).Lms!, lms => Assert.InRange(lms.L, -0.7, 0.7));
        Assert.Contains(
            "need a positive response",
            Assert.Throws<AqmmException>(() => People.Normal.Draw(2, 50, 4).Fit("y ~ age", 0.5).Chart(WithLms))
                .Message);
    }

    [Theory]
    [InlineData("--tau 97", "For that centile write 0.97")]
    [InlineData("--tau 0.1,0.1", "given twice")]
    [InlineData("--at weight=3", "no covariate 'weight'")]
    public void The_command_writes_a_row_for_each_combination_and_refuses_mistakes(string mistake, string message)
    {
        using var folder = new ScratchFolder();
        Positive.Draw(3, 60, 4).Fit("y ~ arm + age + (1 | id)", 0.1, 0.9).Save(folder["model"]);
        string[] lines = ToolRun.Passing("chart", folder["model"], "--at", "arm", "--at", "age=0:1:0.5", "--lms").Lines;
        Assert.Equal("arm,age,q0.1,q0.9,L,M,S,lmsMiss", lines[0]);
        Assert.Equal(["0,0,", "0,0.", "0,1,", "1,0,", "1,0.", "1,1,"], lines[1..].Select(line => line[..4]));
        Assert.Contains(message, ToolRun.Of(["chart", folder["model"], .. mistake.Split(' ')]).Error);
    }

    // Each band has three rows of a person, correlated by two thirds. Limits for independent rows would be far too
    // narrow.
    [Fact]
    public void The_checks_hold_their_size_on_new_clusters()
    {
        QuantileModel model =
            People.Normal.Draw(4, 4000, 3).Fit("y ~ age + (1 | id)", new FitOptions { Method = FitMethod.Mean });
        CentileCheck[] checks =
            [.. Enumerable.Range(10, 60)
                .Select(seed => model.CheckCentiles(People.Normal.Draw(seed, 60, 24).Table, "age"))];
        Assert.InRange(checks.SelectMany(check => check.PValues).Average(p => p < 0.05 ? 1.0 : 0), 0.005, 0.1);
        Assert.InRange(
            checks.SelectMany(check => check.Bands).SelectMany(band => band.Worm)
                .Where(point => Math.Abs(point.Deviate) < 2)
                .Average(point => Math.Abs(point.Deviation) > point.Limit ? 1.0 : 0),
            0.025,
            0.08);
    }

    [Fact]
    public void A_line_through_a_bend_gets_a_note_and_a_curve_does_not()
    {
        Sample sample =
            new People(visit => (8 * Math.Pow(visit.Age - 0.5, 2)) + visit.Level + visit.Error).Draw(5, 150, 8);
        QuantileModel line = sample.Fit("y ~ age + (1 | id)", 0.5);
        Assert.Contains(line.State.Notes, note => note.Code == "population-misfit");
        Assert.DoesNotContain(
            sample.Fit("y ~ s(age, k=6) + (1 | id)", 0.5).State.Notes, note => note.Code == "population-misfit");
        CentileCheck check = line.CheckCentiles(sample.Table, "age");
        Assert.Equal("age = 0", check.Bands[0].Label);
        Assert.InRange(check.Bands[0].Statistics[0], 4, 20);
        Assert.InRange(check.PValues[0], 0, 1e-4);
    }

    // The truths are those that examples/make-birth.R prints.
    [Fact]
    public void The_manual_s_reference_from_birth_is_near_the_truth_and_passes_its_check()
    {
        using var folder = new ScratchFolder();
        string data = Path.Combine(TestEnvironment.Root, "examples", "birth.csv");
        ToolRun.Passing("fit", data, "--formula", "height ~ sex + s(age, by=sex) + (1 | id)", "--out", folder["model"]);
        ChartTable chart = QuantileModel.Load(folder["model"])
            .Chart(new() { At = [Setting.Of("sex", "male"), Setting.Of("age", 0, 5, 14)], Quantiles = People.Chart });
        Close.All([47.2, 100.7, 148.7, 50.8, 107.3, 164.1, 54.4, 113.9, 178.2], chart.Quantiles.SelectMany(
            own => own.Values), 2.5);
        ToolRun run = ToolRun.Passing(
            "plot", folder["model"], data, "--worm", "--x", "age", "--by", "sex", "--out", folder["a.svg"], "--csv",
            folder["a.csv"]);
        Assert.Contains("Q tests", run.Error);
        Assert.DoesNotContain("do not fit", run.Error);
        Assert.Contains("sex = male, age 0 to", File.ReadAllText(folder["a.svg"]));
        Assert.Equal(13, File.ReadAllLines(folder["a.csv"]).Length);
    }
}
