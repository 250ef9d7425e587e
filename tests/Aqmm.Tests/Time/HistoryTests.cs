using Aqmm.Contrasts;
using Aqmm.Estimation;
using Aqmm.Tests.Estimation;

namespace Aqmm.Tests.Time;

public sealed class HistoryTests
{
    private static readonly Sample Fitted = Panel.Of(1, 800, 8, 0.8), Others = Panel.Of(2, 300, 8, 0.8);

    private static readonly QuantileModel Chart =
        Fitted.Fit("y ~ t", Panel.Timed(0.1, 0.5, 0.9) with { Cluster = "id" });

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_file_is_scored_visit_by_visit_as_the_true_model_would(bool isChart)
    {
        QuantileModel model = isChart ? Chart : Fitted.Fit(Panel.Linear, Panel.Timed(0.1, 0.5, 0.9));
        Predictions told = model.Predict(Others.Table, new() { History = Others.Table, Centile = true });
        var lower = DenseSeries.Of((s, t) => (1 + Math.Pow(0.8, Math.Abs(s - t))) / 2, [0, 1, 2, 3, 4, 5, 6, 7])
            .Cholesky().Factor;
        double misses = 0;
        foreach (IGrouping<double, int> person in Enumerable.Range(0, Others.Rows).GroupBy(row => Others["id"][row]))
        {
            int[] rows = [.. person.OrderBy(row => Others["t"][row])];
            var truth = lower.Solve(
                MathNet.Numerics.LinearAlgebra.Vector<double>.Build.Dense(8, i => Others["y"][rows[i]] / Math.Sqrt(2)));
            misses += rows.Select((row, i) => Math.Pow(told.Centiles![row].Z - truth[i], 2)).Sum();
        }

        Assert.InRange(Math.Sqrt(misses / Others.Rows), 0, 0.1);
        Assert.InRange(Others["y"].Zip(told.Fits[0].Values).Count(own => own.First < own.Second) / 2400.0, 0.08, 0.12);
        Assert.Contains(told.Notes, note =>
            note.StartsWith("Gave the population's quantiles to 300 rows", StringComparison.Ordinal));
    }

    [Fact]
    public void Only_earlier_rows_count_and_a_typing_error_among_them_hardly_does()
    {
        Sample judged = Others.Take(Enumerable.Range(0, Others.Rows).Where(row => Others["t"][row] == 5));
        Predictions Told(Sample history) => Chart.Predict(judged.Table, new() { History = history.Table });
        double[] Values(Sample history) => [.. Told(history).Fits.SelectMany(fit => fit.Values)];
        Sample Before(double time) =>
            Others.Take(Enumerable.Range(0, Others.Rows).Where(row => Others["t"][row] < time));

        Assert.Equal(Values(Before(5)), Values(Others));
        Sample mistyped = Others.With("y", row => Others["t"][row] == 4 ? 40 : Others["y"][row]);
        Close.All(Values(Before(4)), Values(mistyped), 0.02);
        Assert.Contains(
            Told(mistyped).Notes, note => note.Contains("little weight to 300 values", StringComparison.Ordinal));
    }

    [Fact]
    public void A_forecast_from_beyond_the_fitted_people_is_noted()
    {
        Sample person = Others.Take(Enumerable.Range(0, Others.Rows).Where(row => Others["id"][row] == 0));
        bool Warns(double level) => person.With("y", _ => level).Table is var rows
            && Chart.Predict(rows, new() { History = rows }).Notes.Any(note => note.Says("beyond 3 SD"));
        Assert.True(Warns(-6));
        Assert.False(Warns(-3));
    }

    [Fact]
    public void A_history_must_have_the_time_and_the_clusters()
    {
        Table Without(string name) => new Sample(Others.Columns.Where(own => own.Key != name).ToDictionary()).Table;
        Assert.Contains("no column 'id'", Assert.Throws<AqmmException>(
            () => Chart.Predict(Others.Table, new() { History = Without("id") })).Message);
        Assert.Contains("no column 'id'", Assert.Throws<AqmmException>(
            () => Chart.Predict(Without("id"), new() { History = Others.Table })).Message);
    }

    [Fact]
    public void Without_a_time_a_row_in_its_own_history_is_noted()
    {
        QuantileModel model = Panel.Of(3, 50, 6, 0).Fit(Panel.Linear, 0.1, 0.9);
        Sample strangers = Others.With("id", row => 1000 + Others["id"][row]);
        bool Warns(IEnumerable<int> history) => model
            .Predict(strangers.Take([0, 1]).Table, new() { History = strangers.Take(history).Table })
            .Notes.Any(note => note.StartsWith("The history holds 1 row of the data", StringComparison.Ordinal));
        Assert.True(Warns(Enumerable.Range(1, 500)));
        Assert.False(Warns(Enumerable.Range(2, 500)));
    }

    [Fact]
    public void A_chart_of_gains_holds_the_gains_of_other_people()
    {
        Sample Grown(Sample rows) => rows.With("y", row => Math.Exp((rows["t"][row] + rows["y"][row]) / 4));
        QuantileModel model = Grown(Fitted).Fit("log(y) ~ factor(t)", Panel.Timed(0.5) with { Cluster = "id" });
        var options =
            new ChartOptions { At = [Setting.Of("t", 3)], Gain = 2, Quantiles = [0.1, 0.9], BackTransform = true };
        double[] limits = [.. model.Chart(options).Quantiles.Select(own => own.Values[0])];
        Sample others = Grown(Panel.Of(4, 4000, 6, 0.8));
        double[] gains = [.. Enumerable.Range(0, others.Rows).Where(row => others["t"][row] is 3 or 5)
            .GroupBy(row => others["id"][row])
                .Select(rows => rows.Sum(row => (others["t"][row] - 4) * others["y"][row]))];
        Close.All([0.1, 0.9], limits.Select(limit => gains.Count(gain => gain < limit) / 4000.0), 0.035);
        Assert.Contains("not one of its levels", Assert.Throws<AqmmException>(
            () => model.Chart(options with { Gain = 9 })).Message);
        Assert.Contains("Refit the model with --time", Assert.Throws<AqmmException>(
            () => Panel.Of(3, 50, 6, 0).Fit(Panel.Linear, 0.5).Chart(options)).Message);
    }

    [Theory]
    [InlineData(0.3, 1.0)]
    [InlineData(0.995, 1.1)]
    [InlineData(0.9999, 2)]
    public void The_gain_of_normal_values_is_normal(double correlation, double growth)
    {
        double[] first = [.. Enumerable.Range(-50, 101).Select(node => 0.1 * node)];
        double[] second = Array.ConvertAll(first, z => 6 + (growth * z));
        double deviation = Math.Sqrt(1 + (growth * growth) - (2 * correlation * growth));
        Assert.All([0.03, 0.5, 0.9], tau => Assert.Equal(
            6 + (deviation * Distributions.NormalQuantile(tau)), Gains.Quantile(
                first, second, correlation, tau), 0.005 * deviation));
    }
}
