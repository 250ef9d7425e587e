using Aqmm.Estimation.Serial;
using Aqmm.Fitting;
using Aqmm.Simulation;

namespace Aqmm.Tests.Time;

public sealed class DropoutTests
{
    private static readonly double[] Taus = [0.3, 0.5, 0.8];

    [Theory]
    [InlineData("y ~ arm * factor(t) + (1 | id)", null)]
    [InlineData("y ~ arm * factor(t)", "id")]
    public void A_trials_effect_is_that_of_everyone_when_high_values_make_people_leave(string formula, string? cluster)
    {
        // The treatment doubles the differences between people, who then keep their places better.
        var random = new SeededRandom(1);
        List<(double Id, double Time, double Value, bool Stayed)> rows = [];
        for (int id = 0; id < 2400; id++)
        {
            (double level, bool stayed) = (random.Normal(), true);
            for (int time = 0; time < 3; time++)
            {
                double value = (level * (1 + (id % 2 * time / 2.0))) + (0.6 * random.Normal());
                rows.Add((id, time, value, stayed));
                stayed &= random.NextDouble() > 1 / (1 + Math.Exp(2.2 - (id % 2) - value));
            }
        }

        double[] Last(int arm, bool everyone) => Quantiles(
            rows.Where(row => row.Time == 2 && row.Id % 2 == arm && (everyone || row.Stayed)).Select(row => row.Value));
        double[] Effects(bool everyone) => [.. Last(1, everyone).Zip(Last(0, everyone), (one, other) => one - other)];
        var seen = rows.Where(row => row.Stayed).ToArray();
        QuantileModel model = QuantileModel.Fit(
            formula,
            Table.FromColumns(
                ("id", Array.ConvertAll(seen, row => row.Id)), ("arm", Array.ConvertAll(seen, row => row.Id % 2)),
                ("t", Array.ConvertAll(seen, row => row.Time)), ("y", Array.ConvertAll(seen, row => row.Value))),
            Panel.Timed(Taus) with { Cluster = cluster });
        ChartTable chart = model.Chart(new() { At = [Setting.Of("arm", 0, 1), Setting.Of("t", 2)] });
        Assert.InRange(Effects(true)[2] - Effects(false)[2], 0.6, 2);
        Close.All(Effects(true), chart.Quantiles.Select(own => own.Values[1] - own.Values[0]), 0.2);
        Assert.Contains(model.Notes, note => note.Contains("as if no one had left", StringComparison.Ordinal));
    }

    // So many rows would be thinned, which would hide the values that brought people back.
    [Fact]
    public void Long_series_are_right_when_a_high_value_brings_the_next_visit_forward()
    {
        Sample all = Panel.Of(5, 900, 60, 0.9);
        List<int> seen = [];
        foreach (IGrouping<double, int> person in Enumerable.Range(0, all.Rows).GroupBy(row => all["id"][row]))
        {
            int[] rows = [.. person.OrderBy(row => all["t"][row])];
            for (int visit = 0; visit < rows.Length; visit += all["y"][rows[visit]] > 1 ? 1 : 6)
                seen.Add(rows[visit]);
        }

        Assert.InRange(seen.Count, 15_000, 25_000);
        Assert.InRange(Quantiles(all.Take(seen)["y"])[1], 0.8, 2);
        ChartTable chart =
            all.Take(seen).Fit(Panel.Linear, Panel.Timed(Taus)).Chart(new() { At = [Setting.Of("t", 30)] });
        Close.All(Quantiles(all["y"]), chart.Quantiles.Select(own => own.Values[0]), 0.12);
    }

    // With no lasting effects, a constant at a rounded value often has the least loss over the rows that are present.
    [Fact]
    public void Light_ties_do_not_replace_a_serial_fit_by_a_constant() => Assert.All(Enumerable.Range(1, 12), seed =>
    {
        Sample sample = Panel.Of(seed, 200, 10, 0.5, levels: 0);
        QuantileModel model = sample.With("y", row => Math.Round(sample["y"][row], 1))
            .Fit("y ~ s(t, k=5) + (1 | id)", Panel.Timed(Taus));
        Assert.All(model.Fits, fit => Assert.Null(fit.NoErrorsReason));
    });

    [Theory]
    [InlineData(-1.2, false)]
    [InlineData(-0.8, true)]
    public void Where_no_one_leaves_a_floor_does_not_bend_the_quantiles(double floor, bool isTooHigh)
    {
        Sample sample = Panel.Of(2, 1500, 6, 0.7);
        QuantileModel model = sample.With("y", row => Math.Max(sample["y"][row], floor))
            .Fit(Panel.Linear, Panel.Timed(Taus) with { LowerBound = floor });
        ChartTable chart = model.Chart(new() { At = [Setting.Of("t", 2.5)] });
        Close.All(Quantiles(sample["y"]), chart.Quantiles.Select(own => own.Values[0]), 0.05);
        Assert.Equal(
            isTooHigh, model.Notes.Any(note => note.Contains("too many to forecast", StringComparison.Ordinal)));
        Assert.DoesNotContain(model.Notes, note => note.Contains("as if no one had left", StringComparison.Ordinal));
    }

    [Fact]
    public void The_tilts_scores_respond_to_the_normal_scores_as_differences_say()
    {
        var random = new SeededRandom(3);
        double[] times = [.. Enumerable.Range(0, 200).Select(row => row % 4 * 1.0)], ones = [.. times.Select(_ => 1.0)];
        double[] scores =
            [.. times.Chunk(4).SelectMany(own => DenseSeries.Draw(random, DenseSeries.Of((_, _) => 0.7, own)))];
        double[] change = [.. times.Select(_ => 1e-6 * random.Normal())];
        var series = new ScoreSeries([.. Enumerable.Range(0, 51).Select(own => 4 * own)], times, scores, null, null);
        var forecast = new TiltedForecast(new(series, CopulaFit.Of(series)), [ones], ones, new double[200]);
        double[] means = forecast.Fit(scores), before = [.. forecast.Scores];
        (double[] ofMeans, double[] ofScores) = (forecast.Means(change), forecast.Response(change));

        // So small a change leaves the tilt where it was.
        double[] moved = forecast.Fit([.. scores.Zip(change, (score, own) => score + own)]);
        Close.All(moved.Zip(means, (after, own) => after - own), ofMeans, 1e-12);
        Close.All(forecast.Scores.Zip(before, (after, own) => after - own), ofScores, 1e-10);
    }

    private static double[] Quantiles(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return Array.ConvertAll(Taus, tau => sorted[(int)(tau * sorted.Length)]);
    }
}
