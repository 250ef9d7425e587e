using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Models;
using Aqmm.Prediction;
using Aqmm.Simulation;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

/// <summary>Predictions for rows whose clusters' effects are unknown, or known only from a few rows.</summary>
public sealed class PopulationTests
{
    private const string ChildFormula = "y ~ x + (1 + x | id)";

    private static readonly double[] Taus = [0.03, 0.1, 0.5, 0.9, 0.97];

    private static readonly PredictOptions Next = new() { Calibration = Calibration.Predictive, Centile = true };

    private static QuantileModel Chart => field ??= Children(1, 400, 0).Fit(ChildFormula, Taus);

    [Theory]
    [InlineData(0.7, 0, 0)]
    [InlineData(6, 0.3, 0)]
    [InlineData(1.5, 0.21, 0.37)]
    [InlineData(0, 0, 0.9)]
    public void The_widened_law_is_that_of_draws(double a, double b, double c)
    {
        var law = new ErrorMixture([0.8, 0.2], [-0.3, 1.2], [0.4, 1.6]);
        var random = new SeededRandom(3);
        double[] draws = [.. Enumerable.Range(0, 200_000).Select(_ =>
        {
            (int part, double x) = (random.NextDouble() < 0.8 ? 0 : 1, random.Normal());
            double error = law.Means[part] + (Math.Sqrt(law.Variances[part]) * random.Normal());
            return (a * x) + (Math.Exp((-b * x) + (c * random.Normal())) * error);
        })];
        var widened = new WidenedDistribution(law, Taus, linkSign: -1);
        double[] quantiles = new double[Taus.Length];
        widened.Quantiles(new(a, b, c), quantiles);
        double[] deviates = Array.ConvertAll(Taus, Distributions.NormalQuantile);
        double DeviateOf(double value) => Distributions.NormalQuantile(draws.Average(draw => draw < value ? 1.0 : 0));
        Close.All(deviates, quantiles.Select(DeviateOf), 0.02);
        Close.All(deviates, quantiles.Select(value => widened.Score(new(a, b, c), value)), 0.005);
    }

    // At x = 2 the effects of id have the variance 4 + 2 + 1, those of site 9, and the error 4.
    [Fact]
    public void The_mean_s_population_adds_the_variance_of_every_factor()
    {
        Predictions predicted = new QuantileModel(Lines.AsMean())
            .Predict(Csv("x,g,y\n2,a,19\n"), new() { Population = true, Centile = true });
        Assert.Equal(14, predicted.Fits[0].Values[0], 1e-9);
        Assert.Equal(5 / Math.Sqrt(20), predicted.Centiles![0].Z, 1e-9);
    }

    // Two rows at x = 0 in the known site s leave the residuals 3 and 6. The intercept's variance is 4, as the error's
    // is, so it becomes 3 with the variance 4/3. The slope follows it by their covariance.
    [Fact]
    public void A_history_gives_the_mean_its_best_linear_prediction()
    {
        Table history = Csv("x,g,id,site,y\n0,a,new,s,113\n0,a,new,s,116\n");
        Predictions predicted = new QuantileModel(Lines.AsMean()).Predict(
            Csv("x,g,id,site,y\n0,a,new,s,115\n8,a,new,s,1\n"), new() { History = history, Centile = true });
        Close.All([113, 126 + 3 + (8 * 3 * 0.5 / 4)], predicted.Fits[0].Values, 1e-9);
        Assert.Equal(2 / Math.Sqrt(4 + (4.0 / 3)), predicted.Centiles![0].Z, 1e-9);
    }

    [Theory]
    [InlineData(FitMethod.Mean, 1e-4)]
    [InlineData(FitMethod.Anchored, 0.1)]
    public void A_known_cluster_s_rows_as_a_stranger_s_history_give_its_own_fit(FitMethod method, double tolerance)
    {
        Sample known = Children(1, 400, 0), strangers = known.With("id", row => known["id"][row] + 1000);
        QuantileModel model =
            method == FitMethod.Mean ? known.Fit(ChildFormula, new FitOptions { Method = method }) : Chart;
        Predictions told = model.Predict(strangers.Table, new() { History = strangers.Table, Centile = true });
        Predictions own = model.Predict(known.Table, method == FitMethod.Mean ? new() : Next);
        double[] gaps = [.. own.Fits[^1].Values.Zip(told.Fits[^1].Values, (a, b) => Math.Abs(a - b))];
        Assert.InRange(gaps.Average(), 0, tolerance);
    }

    [Fact]
    public void New_children_fall_below_the_population_s_quantiles_as_often_as_they_should()
    {
        Sample unseen = Children(2, 3000, 1000);
        Predictions chart = Chart.Predict(unseen.Table, new() { Population = true, Centile = true });
        IEnumerable<double> shares = chart.Fits.Select(
            fit => fit.Values.Select((value, row) => unseen["y"][row] < value ? 1.0 : 0).Average());
        Close.All(Taus.Select(Distributions.NormalQuantile), shares.Select(Distributions.NormalQuantile), 0.2);
        Assert.Equal(chart.Centiles, Chart.Predict(unseen.Table, Next).Centiles);
        Assert.Equal(chart.Centiles, Chart.Predict(unseen.Table, new() { Centile = true }).Centiles);
    }

    [Fact]
    public void A_next_visit_has_a_standard_z_score_and_a_narrower_range_than_the_population()
    {
        Sample children = Children(3, 1500, 1000);
        IEnumerable<int> all = Enumerable.Range(0, children.Rows);
        Table earlier = children.Take(all.Where(row => row % 5 < 3)).Table;
        Table visits = children.Take(all.Where(row => row % 5 == 3)).Table;
        Predictions told = Chart.Predict(visits, Next with { History = earlier });
        Predictions refitted =
            QuantileModel.Fit(ChildFormula, earlier, new() { Quantiles = Taus }).Predict(visits, Next);
        static double Range(Predictions own) => own.Fits[^1].Values.Average() - own.Fits[0].Values.Average();
        Assert.All([told, refitted], own =>
        {
            Assert.InRange(Math.Sqrt(own.Centiles!.Average(centile => centile.Z * centile.Z)), 0.9, 1.1);
            Assert.InRange(Range(own) / Range(Chart.Predict(visits, Next)), 0.2, 0.6);
        });
    }

    [Fact]
    public void One_mistyped_row_of_a_history_moves_little()
    {
        const string Rows = "id,x,y\nnew,0.1,13.2\nnew,0.3,13.5\nnew,0.5,14.1\nnew,0.7,14.3\n";
        double Median(string history) =>
            Chart.Predict(Csv("id,x\nnew,0.8\n"), new() { History = Csv(history) }).Fits[2].Values[0];
        Assert.Equal(Median(Rows), Median(Rows + "new,0.6,141\n"), 0.3);
    }

    [Fact]
    public void The_population_s_intervals_are_as_wide_as_its_quantiles_vary()
    {
        Table row = Csv("x\n0.5\n");
        PredictedQuantile[] fits = [.. Enumerable.Range(10, 40).Select(seed => Children(seed, 60, 0)
            .Fit(ChildFormula, 0.95).Predict(row, new() { Population = true, Interval = 0.95 }).Fits[0])];
        double mean = fits.Average(fit => fit.Values[0]);
        double deviation = Math.Sqrt(fits.Average(fit => Math.Pow(fit.Values[0] - mean, 2)));
        Assert.InRange(fits.Average(fit => fit.Upper![0] - fit.Lower![0]) / (4 * deviation), 0.75, 1.4);
    }

    [Theory]
    [InlineData("id,x,y\n1000,0,9\n7,0,9\n", "already knows id '7', on line 3")]
    [InlineData("id,x\n1000,0\n", "A history needs the response")]
    [InlineData("x,y\n0,9\n", "no column 'id'")]
    public void A_history_that_cannot_be_used_is_refused(string history, string message) => Assert.Contains(
        message,
        Assert.Throws<AqmmException>(() => Chart.Predict(Csv("x\n0\n"), new() { History = Csv(history) })).Message);

    [Fact]
    public void A_model_with_no_law_is_to_be_refitted()
    {
        Table rows = Csv("x,g,id,site,y\n1,a,new,s,3\n");
        string Refusal(ModelState state, PredictOptions options) =>
            Assert.Throws<AqmmException>(() => new QuantileModel(state).Predict(rows, options)).Message;
        Assert.Matches("format 1.*Refit", Refusal(Lines, new() { Population = true }));
        Assert.Matches("format 1.*Refit", Refusal(Lines, new() { History = rows }));
        Assert.Contains(
            "default method", Refusal(Lines with { Method = FitMethod.Paper }, new() { Population = true }));
        Assert.Contains("too extreme", new QuantileModel(Lines).Predict(rows, new() { Centile = true }).Notes[^1]);
    }

    [Theory]
    [InlineData(Sample.Nested)]
    [InlineData(Sample.Crossed)]
    public void A_row_s_range_widens_with_each_factor_that_is_unknown(string formula)
    {
        Sample sample = Sample.Of(5);
        using var folder = new ScratchFolder();
        sample.Fit(formula, 0.1, 0.9).Save(folder["model"]);
        QuantileModel model = QuantileModel.Load(folder["model"]);
        double Range(Sample rows) => model.Predict(rows.Table, Next).Fits is [var low, var high]
            ? high.Values.Average() - low.Values.Average()
            : double.NaN;
        Sample newPupils = sample.With("id", _ => -1);
        Sample allNew = newPupils.With("school", _ => -1).With("rater", _ => -1);
        Assert.InRange(Range(newPupils), 1.02 * Range(sample), Range(allNew) / 1.02);
    }

    // Five visits each. The errors are skewed, and are larger in larger children.
    private static Sample Children(int seed, int count, int firstId)
    {
        var random = new SeededRandom(seed);
        List<(double Id, double X, double Y)> rows = [];
        for (int child = 0; child < count; child++)
        {
            double size = 2 * random.Normal(), pace = random.Normal();
            for (int visit = 0; visit < 5; visit++)
            {
                double x = random.NextDouble(), error = Math.Exp((0.08 * size) + (0.4 * random.Normal())) * 1.5;
                rows.Add((firstId + child, x, 10 + size + ((2 + pace) * x) + error));
            }
        }

        return new(new Dictionary<string, Array>
        {
            ["id"] = rows.Select(row => row.Id).ToArray(),
            ["x"] = rows.Select(row => row.X).ToArray(),
            ["y"] = rows.Select(row => row.Y).ToArray(),
        });
    }
}
