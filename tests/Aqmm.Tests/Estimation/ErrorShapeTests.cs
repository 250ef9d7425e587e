using System.Globalization;
using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Shape;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using Aqmm.Tests.Cli;
using Aqmm.Tests.Communication;
using CsCheck;

namespace Aqmm.Tests.Estimation;

public sealed class ErrorShapeTests : IDisposable
{
    private const string Curved = "y ~ s(x, k=5) + w + (1 | id)";

    private static readonly double[] Centring = [-0.3, 0.1, 0.05, -0.1, 0.2, -0.1, -1.2, -0.4, 0.1, 0.2];
    private static readonly ErrorMixture Mixture = new([0.7, 0.3], [-0.2, 0.6], [0.6, 2]);

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    /// <summary>Errors that are skewed to the left at low x, and to the right at high x.</summary>
    internal static Sample Twisted(int seed, int clusters, int size)
    {
        Sample data = KnownRows.Of(seed, clusters, size);
        return data.With("y", row => data["mean"][row] + Twist(data["x"][row], data["e"][row]));
    }

    [Fact]
    public void Removing_a_shape_undoes_it() =>
        Gen.Select(Gen.Double[-5, 5], Gen.Double[-1, 1], Gen.Double[-6, 6], Gen.Double[0, 3]).Sample(
            (skew, tail, value, noise) =>
            {
                var shape = ErrorShape.Of(skew, tail, Centring);
                Assert.Equal(value, shape.Remove(shape.Apply(value, noise), noise), 1e-8);
                Assert.True(shape.Apply(value + 0.01, noise) > shape.Apply(value, noise));
            },
            seed: "0002tXP34JM1");

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    public void The_scores_are_the_derivatives_of_the_likelihood(int plane)
    {
        const double h = 1e-4, noise = 0.3;
        var censoring = (Censoring)plane;
        Sample data = KnownRows.Of(1, 10, 4);
        double[] values =
            data["e"], skews = [.. data["z"].Select(own => own / 2)], tails = [.. data["x"].Select(x => x - 0.5)];
        double LogLik(int row, double skew = 0, double tail = 0, double shift = 0)
        {
            var shape = ErrorShape.Of(skews[row] + skew, tails[row] + tail, Centring);
            double Below(double value) => Mixture.Cdf(shape.Remove(value - shift, noise), noise);
            return Math.Log(censoring == Censoring.AtMost ? Below(values[row])
                : censoring == Censoring.AtLeast ? 1 - Below(values[row])
                : Below(values[row] + 1e-3) - Below(values[row] - 1e-3));
        }

        IEnumerable<int> all = Enumerable.Range(0, data.Rows);
        Close.All(
            all.Select(row => (LogLik(row, shift: h) - LogLik(row, shift: -h)) / (2 * h)),
            all.Select(row => ErrorShape.Of(skews[row], tails[row], Centring)
                .Scores(Mixture, values[row], noise, censoring).Location),
            0.02);
        OnRows(data, rows =>
        {
            RowVector Constant(double value) => rows.Upload([.. all.Select(_ => value)]);
            GridCell[] cells = [.. Enumerable.Range(0, 3 * ResidualGrid.PlaneLength).Select(ResidualGrid.Cell)];
            double[] tables =
            [
                .. cells.Select(cell =>
                    Mixture.Scores(cell.Residual, cell.Noise, cell.Censoring).Location * Math.Sqrt(1 + cell.Noise)),
                .. cells.Select(cell => cell.Censoring == Censoring.None ? 1.0 : 0),
            ];
            RowVector[] predictors = [rows.Upload(skews), rows.Upload(tails)], results = [new(), new(), new()];
            rows.Map(
                new ShapeScores(Quadratic.Of(Centring, 0), Quadratic.Of(Centring, 1), 1, cells.Length),
                [rows.Upload(values), Constant(noise), Constant(1), Constant(plane), .. predictors], results, 3,
                tables);
            Close.All(all.Select(row => ErrorShape.Of(skews[row], tails[row], Centring).Remove(values[row], noise)),
                rows.Read(results[0]), 1e-8);
            Close.All(all.Select(
                row => (LogLik(row, skew: h) - LogLik(row, skew: -h)) / (2 * h)), rows.Read(results[1]), 0.02);
            Close.All(all.Select(
                row => (LogLik(row, tail: h) - LogLik(row, tail: -h)) / (2 * h)), rows.Read(results[2]), 0.02);
            Close.All(
                all.Select(row => 2 * ErrorShape.Of(skews[row], tails[row], Centring).Apply(values[row] / 2)),
                rows.Read(
                    rows.Compute(new Shaping(ShapeTransform.Of(Centring), 2), [rows.Upload(values), .. predictors])),
                1e-8);
        });
    }

    [Fact]
    public void A_skew_that_changes_sign_is_found_and_leaves_the_median_unbiased()
    {
        Sample data = Twisted(1, 600, 10);
        QuantileModel model = data.Fit(Curved, 0.05, 0.5, 0.95);
        ShapeTerm term = Assert.Single(model.Shape, own => own.Parameter == "skewness");
        Assert.Equal("s(x)", term.Term);

        // The true ends are -0.42 and 0.42.
        Assert.InRange(term.Least, -0.5, -0.33);
        Assert.InRange(term.Greatest, 0.33, 0.5);
        var ends = Table.FromColumns(("x", new[] { 0.1, 0.9 }), ("w", new double[2]));
        double[] Rise(int fit) => [.. model.Predict(ends, new() { Level = 0 }).Fits[fit].Values];

        // The mean's rise is 1.45.
        Assert.Equal(0.8, Rise(1)[1] - Rise(1)[0], 0.1);
        Assert.Equal(0.8 + Twist(0.9, 1.645) - Twist(0.1, 1.645), Rise(2)[1] - Rise(2)[0], 0.35);
    }

    [Fact]
    public void The_tails_of_one_level_are_found_and_reported()
    {
        Sample data = KnownRows.Of(2, 3000, 1);
        data = data.With(
            "y", row => data["x"][row] + Math.Sinh((1 + (0.7 * data["w"][row])) * Math.Asinh(data["e"][row])));
        string path = Save(data), saved = _folder["fit.model"];
        string summary =
            ToolRun.Passing("fit", path, "--formula", "y ~ s(x) + factor(w)", "--out", saved, "--full").Output;
        Assert.Contains("tail weight varies with factor(w)", summary);
        Assert.Contains("1 is normal", summary);
        var model = QuantileModel.Load(saved);
        Assert.Contains("\"parameter\": \"tail weight\"", model.ToJson());

        // The truth is 1 and 1.49.
        ShapeTerm term = Assert.Single(model.Shape);
        Close.All([1, 1.49], [term.Least, term.Greatest], 0.12);
    }

    [Fact]
    public void Errors_of_one_shape_are_left_alone() => Assert.InRange(
        Enumerable.Range(0, 12).Count(seed =>
        {
            Sample data = KnownRows.Of(seed, 100, 8);
            data = data.With("y", row => data["mean"][row] + ((1 + data["x"][row]) * Math.Exp(data["e"][row] / 2)));
            return data.Fit(Curved, 0.9).Shape.Sum(term => term.Edf) > 0.5;
        }),
        0,
        1);

    [Fact]
    public void A_skew_is_found_through_a_bound()
    {
        Sample data = KnownRows.Of(9, 4000, 1);
        data = data.With("y", row => Math.Max(Twist(data["x"][row], data["e"][row]), -0.9));
        QuantileModel model = data.Fit("y ~ s(x)", new FitOptions { Quantiles = [0.5, 0.95], LowerBound = -0.9 });
        Assert.Contains(model.Shape, term => term is { Parameter: "skewness", Least: < -0.2, Greatest: > 0.2 });
        double[] x = [0.15, 0.5, 0.85];
        Close.All(
            new double[3].Concat(x.Select(own => Twist(own, 1.645))),
            model.Predict(Table.FromColumns(("x", x))).Fits.SelectMany(fit => fit.Values),
            0.25);
    }

    // Each of these lets a likelihood run away: by a spike on the zeros, or by a tail that no row contradicts.
    [Theory]
    [InlineData("zeros")]
    [InlineData("patterns")]
    public void A_shape_that_the_model_cannot_hold_does_not_spoil_an_outer_quantile(string kind)
    {
        Sample data = KnownRows.Of(8, 30, 200);
        (double[] x, double[] u, double[] z, double[] e) = (data["x"], data["u"], data["z"], data["e"]);
        data = data.With("y", row => kind == "zeros"
            ? (z[row] < 2 * Math.Cos(Math.Tau * x[row]) ? 0 : Math.Exp((u[row] / 2) + e[row]))
            : (3 * u[row] * Math.Cos(Math.Tau * x[row])) + (0.1 * e[row]));
        QuantileModel model = data.Fit("y ~ s(x, k=15) + (1 | id)", 0.99);
        Assert.True(model.Converged);
        Assert.InRange(model.Fits[0].CheckLoss / data.Fit("y ~ 1", 0.99).Fits[0].CheckLoss, 0, 1.2);
    }

    // The quartiles alone say nothing of these z-scores, which are those of the short tail and of the long one.
    [Fact]
    public void Z_scores_beyond_the_fitted_quantiles_follow_the_shape()
    {
        Sample data = KnownRows.Of(3, 5000, 1);
        QuantileModel model = data.With("y", row => Twist(data["x"][row], data["e"][row])).Fit("y ~ s(x)", 0.25, 0.75);
        double[] x = [0.15, 0.15, 0.85, 0.85], z = [-2, 2, -2, 2];
        Predictions told = model.Predict(
            Table.FromColumns(("x", x), ("y", x.Zip(z, Twist).ToArray())), new() { Centile = true });
        Close.All(z, told.Centiles!.Select(centile => centile.Z), 0.25);
    }

    // A value three above the typical is an ordinary error where the upper tail is long, and elsewhere it is not.
    [Fact]
    public void A_history_discounts_a_value_in_the_long_tail()
    {
        QuantileModel model = Twisted(4, 500, 8).Fit(Curved, 0.25, 0.5);
        Table Rows(double[] x, double[] y) =>
            Table.FromColumns(("id", new[] { -1.0, -2 }), ("x", x), ("w", new double[2]), ("y", y));
        IReadOnlyList<double> next = model.Predict(
            Rows([0.5, 0.5], [0, 0]), new() { History = Rows([0.05, 0.95], [3.05, 3.95]) }).Fits[1].Values;
        Assert.InRange(next[0] - next[1], 0.5, 2);
    }

    [Fact]
    public void A_mirrored_response_has_the_mirrored_shape()
    {
        Sample data = Twisted(5, 150, 8), mirrored = data.With("y", row => -data["y"][row]);
        (QuantileModel own, QuantileModel other) = (data.Fit(Curved, 0.9), mirrored.Fit(Curved, 0.1));
        Assert.Equal(-own.Shape[0].Greatest, other.Shape[0].Least, 0.01);
        Close.All(data.Fitted(own).Select(value => -value), mirrored.Fitted(other), 0.03);
    }

    [Fact]
    public void The_jackknife_and_the_bootstrap_agree_on_a_slope_that_the_shape_gives()
    {
        Sample data = Twisted(6, 300, 8);
        QuantileModel model = data.Fit(Curved, 0.95);
        double Error(QuantileModel own) => own.Contrast(new() { Vary = Setting.Parse("x=0.1,0.9") }).Rows[0].StdError;
        Assert.NotEmpty(model.Shape);
        Assert.InRange(Error(model) / Error(model.Bootstrap(data.Table, new() { Replicates = 60 })), 0.7, 1.3);
    }

    [Fact]
    public void Ranks_find_the_shape_of_one_process()
    {
        string path = Save(Twisted(7, 120, 8));
        QuantileModel Fit(Communicator comm) =>
            QuantileModel.Fit(Curved, Visits.Read(path, comm), new() { Threads = 1, Quantiles = [0.2, 0.9] });
        QuantileModel alone = Fit(Communicator.Alone);
        Assert.NotEmpty(alone.Shape);
        Visits.AssertSame(alone, ThreadRanks.Run(3, Fit)[2]);
    }

    private static double Twist(double x, double z)
    {
        double power = (1.4 * x) - 0.70001;
        return (Math.Exp(power * z) - 1) / power;
    }

    private static void OnRows(Sample data, Action<RowSet> work)
    {
        using var workers = new Workers(1);
        var design = ModelDesign.Build(
            FitData.Read(Formula.Parse("y ~ x"), data.Table, new(), null, workers, []), default, workers, []);
        FitSession.Run(design, FitOptions.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            work(session.Problem.Rows);
            return 0;
        });
    }

    private string Save(Sample data)
    {
        File.WriteAllLines(_folder["data.csv"], data["y"].Select((y, row) => string.Create(
            CultureInfo.InvariantCulture, $"{y},{data["x"][row]},{data["w"][row]},{data["id"][row]}"))
                .Prepend("y,x,w,id"));
        return _folder["data.csv"];
    }
}
