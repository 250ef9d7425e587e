using System.Globalization;
using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Reporting;
using Aqmm.Simulation;
using Aqmm.Splines;
using Aqmm.Splines.Adaptive;
using Aqmm.Tests.Communication;
using CsCheck;

namespace Aqmm.Tests.Splines;

public sealed class OwnScaleTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_warp_is_a_shifted_logarithm_of_its_range() =>
        Gen.Select(Gen.Double[0.01, 18], Gen.Double[0, 1]).Sample(
        (strength, share) =>
        {
            var warp = new Warp(3, 7, strength);
            double x = 3 + (4 * share), expected = 3 + (4 * Math.Log(1 + ((x - 3) / warp.Shift)) / strength);
            Assert.Equal(expected, warp.Apply(x), 1e-9);
            Assert.Equal(7, warp.Apply(7), 1e-9);
            Assert.Equal(-expected, new Warp(-7, -3, -strength).Apply(-x), 1e-9);
        },
        seed: "0002tXP34JM1",
        threads: 1);

    [Theory]
    [InlineData(0, 20, 4.39, "log(x + 0.25)")]
    [InlineData(1990, 2010, 4.39, "log(x - 1989.75)")]
    [InlineData(0, 20, -4.39, "-log(20.25 - x)")]
    public void A_warp_is_described_as_a_formula(double low, double high, double strength, string expected) =>
        Assert.Equal(expected, new Warp(low, high, strength).Describe("x"));

    [Theory]
    [InlineData(9)]
    [InlineData(-3)]
    public void Composed_functions_follow_the_warp(double strength)
    {
        var warp = new Warp(0, 10, strength);
        double[] x = [.. Enumerable.Range(0, 201).Select(i => i / 20.0)];
        var functions = (PiecewiseCubic)SplineData.Build("s(x, bs=cr, k=6)", x).Functions;
        PiecewiseCubic composed = warp.Compose(functions);
        double[] at = [-1e-4, 1e-4, 0.003, .. x, 10.01];
        for (int j = 0; j < functions.Width; j++)
        {
            Close.All(
                at.Select(
                    own => functions.Evaluate(warp.Apply(own), j)), at.Select(own => composed.Evaluate(own, j)), 2e-3);
        }
    }

    // The dense form: an integrated Brownian motion, and a line whose prior is all but flat.
    [Fact]
    public void The_filter_gives_the_evidence_of_a_dense_solve()
    {
        var random = new SeededRandom(1);
        double[] x = [.. Enumerable.Range(0, 15).Select(i => (i + random.NextDouble()) / 15)];
        var curve = new BinnedCurve(
            x, [.. x.Select(own => Math.Sqrt(own) + (0.05 * random.Normal()))],
            [.. x.Select(own => 0.002 * (1 + own))]);
        double Dense(Warp warp)
        {
            double[] t = Array.ConvertAll(x, warp.Apply), weights = Array.ConvertAll(curve.Variances, own => 1 / own);
            double mean = t.Zip(weights, (a, w) => a * w).Sum() / weights.Sum();
            double variance = t.Zip(weights, (a, w) => Math.Pow(a - mean, 2) * w).Sum() / weights.Sum();
            return Math.Log(Enumerable.Range(0, 34).Sum(step =>
            {
                double Motion(double s, double u) => Math.Exp(0.75 * step) / weights.Sum() * s * s * ((3 * u) - s) / 6;
                var factor = new SmallCholesky(Matrix.Of(15, 15, (i, j) =>
                    (1e6 * (1 + ((t[i] - mean) * (t[j] - mean) / variance))) + (i == j ? curve.Variances[i] : 0)
                    + Motion(Math.Min(t[i], t[j]), Math.Max(t[i], t[j]))));
                return Math.Exp(-(factor.LogDeterminant() + factor.Whiten(curve.Values).Sum(own => own * own)) / 2);
            }));
        }

        (Warp none, Warp steep) = (new(0, 1, 0), new(0, 1, 3));
        Assert.Equal(
            Dense(steep) - Dense(none),
            SmoothingSpline.Evidence(curve, steep).LogLik - SmoothingSpline.Evidence(curve, none).LogLik,
            1e-3);
    }

    [Fact]
    public void A_dose_over_four_decades_finds_its_logarithm()
    {
        Sample sample = Doses(1);
        QuantileModel model = sample.Fit("y ~ s(x) + (1 | id)", 0.5);
        Assert.StartsWith("log(x ", model.Fits[0].Smooths[0].Scale);
        Assert.StartsWith("s(x) chose the scale log(x ", Assert.Single(ChosenScales.Describe(model.Fitted)));
        Assert.InRange(Error(model, sample), 0, 0.15);
        Assert.InRange(Error(sample.Fit("y ~ s(x, k=10) + (1 | id)", 0.5), sample), 1, 10);

        model.Save(_folder["saved.model"]);
        Close.All(sample.Fitted(model), sample.Fitted(QuantileModel.Load(_folder["saved.model"])), 1e-12);
        QuantileModel resampled = model.Bootstrap(sample.Table, new() { Replicates = 10 });
        Assert.Equal(model.Fits[0].Smooths[0].Scale, resampled.Fits[0].Smooths[0].Scale);
    }

    [Fact]
    public void Slopes_and_plots_stay_in_the_units_of_the_covariate()
    {
        QuantileModel model = Doses(2).Fit("y ~ s(x) + (1 | id)", 0.5);
        ContrastTable slopes = model.Contrast(new() { Slope = "x", At = [Setting.Parse("x=0.3")] });
        Assert.InRange(slopes.Rows[0].Estimate, 0.85 * 3 / 0.36, 1.15 * 3 / 0.36);

        // A straight line between two points of the drawing is all but on the curve.
        CurveGroup drawn = model.Curves(new() { X = "x", Population = false }).Groups[0];
        double[] middles = [.. drawn.X.Zip(drawn.X.Skip(1), (left, right) => (left + right) / 2)];
        IReadOnlyList<double> ends = drawn.Fits[0].Values;
        Close.All(
            model.Predict(Table.FromColumns([("x", middles)]), new() { Level = 0 }).Fits[0].Values,
            ends.Zip(ends.Skip(1), (left, right) => (left + right) / 2),
            0.02);
    }

    [Fact]
    public void The_choice_follows_a_change_of_units_and_of_sign()
    {
        Sample sample = Doses(3), mirrored = sample.With("x", row => 5000 - (12 * sample["x"][row]));
        Close.All(
            sample.Fitted(sample.Fit("y ~ s(x) + (1 | id)", 0.5)),
            mirrored.Fitted(mirrored.Fit("y ~ s(x) + (1 | id)", 0.5)),
            0.1);
    }

    [Theory]
    [InlineData("s(x)", FitMethod.Mean, false)]
    [InlineData("s(x, bs=tp)", FitMethod.Anchored, false)]
    [InlineData("s(x, sp=1)", FitMethod.Anchored, false)]
    [InlineData("s(x, bs=\"ad\")", FitMethod.Mean, true)]
    [InlineData("s(x, bs=ad, k=10)", FitMethod.Anchored, true)]
    public void Only_an_open_smooth_of_the_default_method_or_an_adaptive_one_chooses(
        string term, FitMethod method, bool chooses)
    {
        Smooth smooth = Doses(4).Fit($"y ~ {term}", new FitOptions { Method = method }).Fits[0].Smooths[0];
        Assert.Equal(chooses, smooth.Scale is not null);
        Assert.True(smooth.K == 10 || term == "s(x, bs=\"ad\")");
    }

    [Theory]
    [InlineData("y ~ te(x, id, bs=ad)")]
    [InlineData("y ~ s(x, bs=ad, sp=1)")]
    [InlineData("y ~ s(x, id, bs=fs, xt=ad)")]
    public void An_adaptive_basis_is_refused_where_it_cannot_adapt(string formula) =>
        Assert.Contains("bs=ad", Assert.Throws<AqmmException>(() => Doses(1).Fit(formula, 0.5)).Message);

    [Fact]
    public void The_advice_for_a_stiff_curve_mends_it()
    {
        Sample sample = Doses(5, 3000).With("x", row => Math.Pow(row / 3000.0, 2));
        sample = sample.With("y", row => (30 * Math.Exp(-60 * sample["x"][row])) + Math.Sin(row * row));
        Assert.Contains(sample.Fit("y ~ s(x, bs=ps)", 0.5).Notes, note => note.Contains("Try s(x), which finds"));
        Assert.DoesNotContain(sample.Fit("y ~ s(x)", 0.5).Notes, note => note.Contains("k looks too low"));
    }

    // The clusters' effects look like detail of a curve in their own covariate, and an outlier at the end like a cliff.
    [Fact]
    public void Neither_clusters_nor_an_outlier_pass_for_a_steep_curve()
    {
        int changed = 0;
        for (int seed = 0; seed < 10; seed++)
        {
            var random = new SeededRandom(seed);
            double[] effects = [.. Enumerable.Range(0, 60).Select(_ => 2 * random.Normal())];
            Sample sample = Doses(seed, 1200).With("id", row => row / 20).With("x", row => row / 20)
                .With("y", row => (row / 200.0) + effects[row / 20] + random.Normal());
            Sample spoilt = sample.With("x", row => row).With("y", row => row == 0 ? 30 : random.Normal());
            changed += new[] { sample.Fit("y ~ s(x) + (1 | id)", 0.5), spoilt.Fit("y ~ s(x)", 0.5) }
                .Count(model => model.Fits[0].Smooths[0] is not { Scale: null, K: 10 });
        }

        Assert.InRange(changed, 0, 2);
    }

    [Fact]
    public void Ranks_make_the_choice_of_one_process()
    {
        Sample sample = Doses(6);
        string path = _folder["doses.csv"];
        File.WriteAllLines(path, sample["y"].Select((y, row) => string.Create(
            CultureInfo.InvariantCulture, $"{y},{sample["x"][row]},{sample["id"][row]}")).Prepend("y,x,id"));
        QuantileModel Fit(Communicator comm) =>
            QuantileModel.Fit("y ~ s(x) + (1 | id)", Visits.Read(path, comm), new() { Threads = 1 });
        QuantileModel alone = Fit(Communicator.Alone);
        Assert.NotNull(alone.Fits[0].Smooths[0].Scale);
        Visits.AssertSame(alone, ThreadRanks.Run(3, Fit)[1]);
    }

    private static double Truth(double dose) => 10 * dose / (dose + 0.3);

    private static Sample Doses(int seed, int rows = 600)
    {
        var random = new SeededRandom(seed);
        double[] x = [.. Enumerable.Range(0, rows).Select(_ => Math.Pow(10, (4 * random.NextDouble()) - 2))];
        double[] effects = [.. Enumerable.Range(0, rows / 6).Select(_ => 0.5 * random.Normal())];
        return new(new Dictionary<string, Array>
        {
            ["y"] = x.Select((dose, row) => Truth(dose) + effects[row / 6] + (0.5 * random.Normal())).ToArray(),
            ["x"] = x,
            ["id"] = x.Select((_, row) => (double)(row / 6)).ToArray(),
        });
    }

    private static double Error(QuantileModel model, Sample sample) => Math.Sqrt(
        model.Predict(sample.Table, new() { Level = 0 }).Fits[0].Values
            .Zip(sample["x"], (fitted, dose) => Math.Pow(fitted - Truth(dose), 2)).Average());
}
