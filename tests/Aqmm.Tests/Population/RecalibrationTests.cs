using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Tests.Population;

/// <summary>The population's distribution, against that of many people from the same source.</summary>
public sealed class RecalibrationTests
{
    private const string Line = "y ~ age + (1 | id)", Curve = "y ~ s(age, k=5) + (1 | id)";

    private static readonly PredictOptions Scores = new() { Population = true, Centile = true };

    private static readonly People Fanning =
        new(visit => (visit.Level * (0.3 + (1.5 * visit.Age))) + (0.3 * visit.Error));

    [Fact]
    public void Lognormal_levels_get_their_own_quantiles()
    {
        QuantileModel model = People.Lognormal.Draw(1, 1200, 4).Fit(Line, 0.5);
        Assert.InRange(People.Lognormal.WorstMiss(model, 0, 1), 0, 0.2);
        Assert.InRange(People.Lognormal.WorstMiss(People.Unbent(model), 0, 1), 0.5, 10);
    }

    [Fact]
    public void A_variance_that_the_effects_cannot_follow_is_mended()
    {
        QuantileModel model = Fanning.Draw(2, 800, 6).Fit(Curve, 0.5);
        Assert.InRange(Fanning.WorstMiss(model, 0, 0.4, 1), 0, 0.25);
        Assert.InRange(Fanning.WorstMiss(People.Unbent(model), 0, 0.4, 1), 0.5, 10);
    }

    // With twenty clusters, their own effects must not pass for the population's shape.
    [Theory]
    [InlineData(150, 5)]
    [InlineData(20, 30)]
    public void Little_is_lost_where_the_model_is_right(int count, int visits)
    {
        QuantileModel[] models =
            [.. Enumerable.Range(1, 20).Select(seed => People.Normal.Draw(seed, count, visits).Fit(Line, 0.5))];
        Table row = Table.FromColumns(("age", new[] { 0.5 }));
        double Error(QuantileModel model) =>
            model.Predict(row, new() { Population = true, Quantiles = People.Chart }).Fits
            .Sum(fit =>
                Math.Pow(fit.Values[0] - 0.5 - (Math.Sqrt(1.49) * Distributions.NormalQuantile(fit.Tau!.Value)), 2));
        Assert.InRange(Math.Sqrt(models.Sum(Error) / models.Select(People.Unbent).Sum(Error)), 0.8, 1.12);
        Assert.DoesNotContain(models.SelectMany(model => model.State.Notes), note =>
            note.Code.StartsWith("population-", StringComparison.Ordinal));
    }

    [Fact]
    public void Dropout_keeps_the_model_s_answer_and_says_so()
    {
        People people = People.Normal with { Leaves = y => 1 / (1 + Math.Exp(2.4 - y)) };
        QuantileModel model = people.Draw(3, 1000, 6).Fit(Curve, 0.5);
        Assert.Contains(model.State.Notes, note => note.Code == "population-model-kept");
        Assert.InRange(people.WorstMiss(model, 0, 1), 0, 0.2);
    }

    [Fact]
    public void Slight_dropout_does_not_bring_back_an_absurd_chart()
    {
        People people = Fanning with { Leaves = y => y > 0.5 ? 0.12 : 0 };
        QuantileModel model = people.Draw(4, 1500, 6).Fit(Curve, 0.5);
        Assert.Contains(model.State.Notes, note => note.Code == "population-selected-rows");
        Assert.InRange(people.WorstMiss(model, 0, 1), 0, 0.3);
    }

    [Theory]
    [InlineData(Curve)]
    [InlineData("y ~ s(age, k=5)")]
    public void A_z_score_does_not_depend_on_the_fitted_quantiles_and_inverts_any_centile(string formula)
    {
        Sample sample = People.Lognormal.Draw(5, 150, 6);
        (QuantileModel one, QuantileModel other) = (sample.Fit(formula, 0.03, 0.5, 0.97), sample.Fit(formula, 0.25));
        Assert.Equal(one.Predict(sample.Table, Scores)
            .Centiles!.Select(own => own.Z), other.Predict(sample.Table, Scores).Centiles!.Select(own => own.Z));
        double[] centiles =
            [.. one.Predict(sample.Table, new() { Population = true, Quantiles = [0.85] }).Fits[0].Values];
        Sample strangers = sample.With("y", centiles).With("id", _ => -1);
        Assert.All(
            one.Predict(strangers.Table, new() { Centile = true }).Centiles!, own => Assert.Equal(85, own.Value, 1e-6));
    }

    // The second has enough rows for its clusters to be thinned.
    [Theory]
    [InlineData(150, 5)]
    [InlineData(130, 100)]
    public void The_order_of_the_rows_does_not_matter(int count, int visits)
    {
        Sample sample = People.Lognormal.Draw(6, count, visits);
        var random = new SeededRandom(1);
        Sample shuffled = sample.Take([.. Enumerable.Range(0, sample.Rows).OrderBy(_ => random.NextDouble())]);
        Close.All(ChartOf(sample.Fit(Line, 0.5)), ChartOf(shuffled.Fit(Line, 0.5)), 1e-5);
    }

    [Fact]
    public void Weights_are_copies_of_clusters()
    {
        Sample sample = People.Lognormal.Draw(7, 120, 4);
        int[] twice = [.. Enumerable.Range(0, sample.Rows).Where(row => sample["id"][row] % 3 == 0)];
        Sample copied = sample.Take([.. Enumerable.Range(0, sample.Rows), .. twice]);
        copied = copied.With("id", row => copied["id"][row] + (row < sample.Rows ? 0 : 1000));
        QuantileModel weighted =
            sample.With("w", row => twice.Contains(row) ? 2 : 1).Fit(Line, new FitOptions { ClusterWeights = "w" });
        Close.All(ChartOf(copied.Fit(Line, 0.5)), ChartOf(weighted), 1e-4);
        Assert.Equal(copied.Fit(Line, 0.5)
            .Fits[0].VarianceComponents[0].Upper!.Value, weighted.Fits[0].VarianceComponents[0].Upper!.Value, 1e-4);
    }

    // A third of those with a high first value are drawn, and all the others.
    [Fact]
    public void A_survey_s_weights_give_the_population_that_was_sampled()
    {
        Sample all = People.Lognormal.Draw(8, 2400, 3);
        bool IsHigh(int row) => all["y"][row - (row % 3)] > 2;
        Sample drawn = all.With("w", row => IsHigh(row) ? 3 : 1)
            .Take([.. Enumerable.Range(0, all.Rows).Where(row => !IsHigh(row) || all["id"][row] % 3 == 0)]);
        Assert.InRange(
            People.Lognormal.WorstMiss(drawn.Fit(Line, new FitOptions { SamplingWeights = "w" }), 0.5), 0, 0.2);
        Assert.InRange(People.Lognormal.WorstMiss(drawn.Fit(Line, 0.5), 0.5), 0.3, 10);
    }

    [Theory]
    [InlineData(1.0)]
    [InlineData(null)]
    public void Rows_at_a_floor_are_censored_whether_or_not_it_is_named(double? bound)
    {
        var people = new People(visit => Math.Max(People.Lognormal.Response(visit), 1));
        QuantileModel model = people.Draw(9, 1000, 4).Fit(Line, new FitOptions { LowerBound = bound });
        double[] everyone = people.Everyone(0.5), chart = ChartOf(model);
        Assert.Equal(1, chart[0]);
        Assert.Equal(everyone[everyone.Length / 2], chart[1], 0.15);
        Assert.Equal(everyone[everyone.Length * 97 / 100], chart[2], 1.0);
    }

    // The curve flattens while the scatter about it grows, which would make the low quantiles fall.
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_monotone_curve_s_quantiles_never_fall(bool ofPopulation)
    {
        var people = new People(visit => Math.Min(4 * visit.Age, 1) + visit.Level + ((0.3 + visit.Age) * visit.Error));
        QuantileModel model = people.Draw(10, 150, 9).Fit("y ~ s(age, bs=mpi, k=6) + (1 | id)", People.Chart);
        double[] ages = [.. Enumerable.Range(-20, 340).Select(i => i / 300.0)];
        var rows = new Sample(new Dictionary<string, Array> { ["age"] = ages, ["id"] = new double[ages.Length] });
        PredictOptions options = new() { Population = ofPopulation, Calibration = Calibration.Predictive };
        IReadOnlyList<PredictedQuantile> fits = model.Predict(rows.Table, options).Fits;
        Assert.All(fits, fit => Assert.InRange(fit.Values.Zip(fit.Values.Skip(1), (a, b) => a - b).Max(), -1, 1e-9));
        Assert.All(
            model.Predict(rows.With("y", fits[0].Values.ToArray()).Table, options with { Centile = true }).Centiles!,
            centile => Assert.Equal(3, centile.Value, 1e-5));
    }

    [Fact]
    public void Held_out_clusters_are_scored_on_the_recalibrated_quantiles()
    {
        Sample sample = Fanning.Draw(11, 600, 5);
        double Loss(QuantileModel model) => model.Predict(sample.Table, new() { Population = true }).Fits[0].Values
            .Zip(sample["y"], (quantile, y) => (y - quantile) * (y < quantile ? -0.03 : 0.97)).Average();
        QuantileModel whole = sample.Fit(Line, 0.97);
        ModelComparison compared = QuantileModel.Compare(
            [Line], sample.Table, new() { HoldOut = HoldOut.Clusters, Fit = new() { Quantiles = [0.97] } });
        Assert.Equal(Loss(whole), compared.Models[0].CheckLoss, (Loss(People.Unbent(whole)) - Loss(whole)) / 2);
    }

    private static double[] ChartOf(QuantileModel model) => [.. model
        .Chart(new() { At = [Setting.Of("age", 0.5)], Quantiles = People.Chart })
            .Quantiles.Select(own => own.Values[0])];
}
