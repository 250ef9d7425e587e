using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Population;

/// <summary>Contrasts of the population's quantiles, and the intervals of variances.</summary>
public sealed class TrialTests
{
    private const string Formula = "y ~ arm * age + (1 | id)";

    private static readonly double[] Taus = [0.1, 0.5, 0.9];

    private static readonly ContrastOptions Effect =
        new() { Population = true, Vary = Setting.Of("arm", 0, 1), At = [Setting.Of("age", 1)] };

    // The treatment doubles the variation between people.
    private static readonly People Spreading =
        new(visit => (visit.Level * (1 + (visit.Arm * visit.Age))) + (0.6 * visit.Error));

    private static QuantileModel Trial => field ??= Spreading.Draw(1, 300, 3).Fit(Formula, Taus);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_effect_is_found_and_its_error_is_as_large_as_it_varies(bool fewRespond)
    {
        People people = !fewRespond ? Spreading
            : new(visit => visit.Level - (visit.Trait < -0.5 ? 3.6 * visit.Arm * visit.Age : 0) + (0.6 * visit.Error));
        (double[] control, double[] treated) = (people.Everyone(1), people.Everyone(1, arm: 1));
        IReadOnlyList<ContrastRow>[] trials = [.. Enumerable.Range(1, 30).Select(seed => people.Draw(seed, 400, 3)
            .Fit("y ~ arm * factor(age) + (1 | id)", 0.5).Contrast(Effect with { Quantiles = Taus }).Rows)];
        foreach ((int i, double tau) in Taus.Index())
        {
            int rank = (int)(tau * control.Length);
            double mean = trials.Average(rows => rows[i].Estimate), error = trials.Average(rows => rows[i].StdError);
            Assert.Equal(treated[rank] - control[rank], mean, 0.8 * error);
            Assert.InRange(error / Math.Sqrt(trials.Average(rows => Math.Pow(rows[i].Estimate - mean, 2))), 0.7, 1.5);
        }
    }

    [Fact]
    public void Differences_slopes_and_intervals_are_those_of_the_chart()
    {
        PredictedQuantile At(double age, double arm, double tau) => Trial.Chart(
            new() { At = [Setting.Of("age", age), Setting.Of("arm", arm)], Quantiles = [tau], Interval = 0.95 })
                .Quantiles[0];
        double Difference(double age, double tau) => At(age, 1, tau).Values[0] - At(age, 0, tau).Values[0];
        ContrastOptions midway = Effect with { At = [Setting.Of("age", 0.4)] };
        Assert.Equal(Difference(0.4, 0.9), Trial.Contrast(midway).Rows[2].Estimate, 1e-9);
        Assert.Equal(
            Difference(0.4, 0.8) - Difference(0.4, 0.2), Trial.Contrast(midway with { Between = (0.2, 0.8) })
                .Rows[0].Estimate, 1e-9);
        Assert.Equal(
            (Difference(0.41, 0.9) - Difference(0.39, 0.9)) / 0.02, Trial.Contrast(midway with { Slope = "age" })
                .Rows[2].Estimate, 0.03);
        ContrastRow value =
            Trial.Contrast(new() { Population = true, At = [.. midway.At, Setting.Of("arm", 1)] }).Rows[0];
        Assert.Equal(At(0.4, 1, 0.1).Lower![0], value.Lower, 1e-9);
    }

    [Fact]
    public void A_band_is_wider_than_its_intervals() => Assert.All(
        Trial.Contrast(Effect with { At = [Setting.Parse("age=0:1:0.1")] }).Rows,
        row => Assert.InRange((row.BandUpper - row.BandLower) / (row.Upper - row.Lower), 1.05, 1.5));

    [Fact]
    public void The_command_gives_any_quantile_of_a_saved_model_and_draws_it()
    {
        using var folder = new ScratchFolder();
        Trial.Save(folder["model"]);
        string[] question = ["--level", "population", "--vary", "arm=0,1", "--tau", "0.75"];
        string line = ToolRun.Passing(["contrast", folder["model"], .. question, "--at", "age=1"]).Lines[1];
        double expected = Trial.Contrast(Effect with { Quantiles = [0.75] }).Rows[0].Estimate;
        Assert.StartsWith(FormattableString.Invariant($"arm: 1 - 0,1,0.75,{expected},"), line);
        ToolRun.Passing(
            ["plot", folder["model"], .. question, "--x", "age", "--out", folder["a.svg"], "--csv", folder["a.csv"]]);
        Assert.StartsWith(line[..28], File.ReadAllLines(folder["a.csv"])[^1]);
        Assert.Contains("--level population", ToolRun.Of("contrast", folder["model"], "--tau", "0.75").Error);
    }

    [Fact]
    public void A_model_of_an_earlier_format_is_to_be_refitted() => Assert.Contains(
        "earlier format",
        Assert.Throws<AqmmException>(() => new QuantileModel(Trial.State with { Population = null }).Contrast(Effect))
            .Message);

    // With m balanced clusters of n rows, the estimate's variance is 2 (v + s / n)^2 / m + 2 s^2 / (n^2 m (n - 1)).
    [Fact]
    public void A_variance_has_the_error_of_the_analysis_of_variance()
    {
        QuantileFit fit = People.Normal.Draw(2, 2000, 2)
            .Fit("y ~ age + (1 | id)", new FitOptions { Method = FitMethod.Mean }).Fits[0];
        Coefficient deviation = Assert.Single(fit.VarianceComponents);
        (double v, double s) = (Math.Pow(deviation.Estimate!.Value, 2), Math.Pow(fit.State.Scale, 2));
        double error = Math.Sqrt(((2 * Math.Pow(v + (s / 2), 2)) + (2 * s * s / 4)) / 2000);
        Assert.InRange(deviation.StdError!.Value / (error / (2 * Math.Sqrt(v))), 0.995, 1.05);
    }

    [Fact]
    public void The_errors_of_deviations_and_correlations_hold_for_skewed_effects()
    {
        var people = new People(visit =>
            (2 * Math.Exp(0.4 * visit.Level)) + (
                (visit.Trait + (0.5 * visit.Level)) * visit.Age) + (0.4 * visit.Error));
        IReadOnlyList<Coefficient>[] fits = [.. Enumerable.Range(1, 40)
            .Select(seed => people.Draw(seed, 150, 5).Fit("y ~ age + (1 + age | id)", 0.5).Fits[0].VarianceComponents)];
        Assert.Equal(
            ["sd((Intercept) | id)", "sd(age | id)", "cor((Intercept), age | id)"], fits[0].Select(own => own.Term));
        foreach (Coefficient[] own in Enumerable.Range(0, 3).Select(i => Array.ConvertAll(fits, fit => fit[i])))
        {
            double mean = own.Average(one => one.Estimate!.Value);
            double deviation = Math.Sqrt(own.Average(one => Math.Pow(one.Estimate!.Value - mean, 2)));
            Assert.InRange(own.Average(one => one.StdError!.Value) / deviation, 0.75, 1.35);
            Assert.InRange(own.Count(one => one.Lower <= mean && mean <= one.Upper), 34, 40);
        }
    }
}
