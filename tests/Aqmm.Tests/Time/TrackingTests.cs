using Aqmm.Simulation;
using Aqmm.Tests.Estimation;

namespace Aqmm.Tests.Time;

/// <summary>Groups that keep their places differently, and courses that no copula follows.</summary>
public sealed class TrackingTests
{
    private static readonly double[] Correlations = [0.95, 0.4];

    [Theory]
    [InlineData("y ~ g * t + (1 | id)", null)]
    [InlineData("y ~ factor(g) + t + factor(site > 9)", "id")]
    public void Each_group_gets_its_own_gains_and_forecasts(string formula, string? cluster)
    {
        using var folder = new ScratchFolder();
        TwoGroups(1).Fit(formula, Panel.Timed(0.1, 0.9) with { Cluster = cluster }).Save(folder["model"]);
        QuantileModel model = QuantileModel.Load(folder["model"]);
        Assert.Equal(cluster is null ? "g" : "factor(g)", model.Serial!.VariesWith);
        ChartTable gains = model.Chart(new() { At = [Setting.Of("g", 0, 1), Setting.Of("t", 2)], Gain = 1 });
        Sample others = TwoGroups(2);
        Predictions told = model.Predict(others.Table, new() { History = others.Table, Centile = true });
        foreach ((int group, double rho) in Correlations.Index())
        {
            double width = gains.Quantiles[1].Values[group] - gains.Quantiles[0].Values[group];
            Assert.InRange(width / (2 * 1.2816 * Math.Sqrt(2 * (1 - rho))), 0.88, 1.12);
            double variance = Enumerable.Range(0, others.Rows)
                .Where(row => others["g"][row] == group && others["t"][row] > 0)
                .Average(row => Math.Pow(told.Centiles![row].Z, 2));
            Assert.InRange(Math.Sqrt(variance), 0.9, 1.1);
        }
    }

    [Fact]
    public void People_who_differ_in_how_erratic_they_are_do_not_split_a_group() => Assert.All([1, 2, 3, 4], seed =>
    {
        var random = new SeededRandom(seed);
        double[] scales = [.. Enumerable.Range(0, 40).Select(_ => Math.Exp(0.6 * random.Normal()))];
        Sample rows = Panel.Of(seed, 40, 60, 0.7, levels: 0);
        rows = rows.With("g", row => rows["id"][row] % 2)
            .With("y", row => (rows["id"][row] / 10) + (scales[(int)rows["id"][row]] * rows["y"][row]));
        Assert.Null(rows.Fit("y ~ g + t", Panel.Timed(0.5) with { Cluster = "id" }).Serial!.VariesWith);
    });

    [Fact]
    public void Lines_that_cross_are_noted_and_typing_errors_are_not()
    {
        bool Warns(Sample rows) =>
            rows.Fit("y ~ t", Panel.Timed(0.5) with { Cluster = "id" }).Notes.Any(note => note.Says("times the spread"));
        var random = new SeededRandom(1);
        double[] slopes = [.. Enumerable.Range(0, 400).Select(_ => random.Normal())];
        Sample rows = Panel.Of(1, 400, 6, 0.5, levels: 8);
        double Line(int row) => slopes[(int)rows["id"][row]] * (rows["t"][row] - 2.5);
        Assert.True(Warns(rows.With("y", row => (rows["y"][row] / 16) + Line(row))));
        Assert.False(Warns(rows.With("y", row => rows["y"][row] + (row % 100 == 0 ? 30 : 0))));
    }

    private static Sample TwoGroups(int seed)
    {
        Sample[] groups = [.. Correlations.Select((rho, group) => Panel.Of((2 * seed) + group, 300, 6, rho, levels: 0))];
        Sample both = new(groups[0].Columns.Keys.ToDictionary(
            name => name, Array (name) => groups.SelectMany(own => own[name]).ToArray()));
        return both.With("g", row => row / groups[0].Rows)
            .With("id", row => (2 * both["id"][row]) + (row / groups[0].Rows));
    }
}
