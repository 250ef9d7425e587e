using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Reporting;
using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Estimation;

public class AnchoredTests
{
    private const string PaperModel = "y ~ s(x1, bs=cr) + s(x2, bs=cr) + x3 + x4 + (1 + x4 | id)";

    [Theory]
    [InlineData(0.1)]
    [InlineData(0.5)]
    [InlineData(0.95)]
    public void It_recovers_the_quantiles_and_variances_of_the_papers_design(double tau)
    {
        SimulatedData data =
            PaperGenerator.Generate(new PaperDesign { Clusters = 600, Size = 20, Heteroscedastic = true });
        var model = QuantileModel.Fit(PaperModel, data.Table, new FitOptions { Quantiles = [tau] });
        QuantileFit fit = model.Fits[0];
        double[] misses = [.. model.Predict(data.Table).Fits[0].Values.Zip(data.Quantiles(tau, 1), (a, b) => a - b)];

        // Two effects from twenty rows of variance 1.9 cost about 0.41.
        Assert.InRange(Math.Sqrt(misses.Average(miss => miss * miss)), 0.3, 0.48);

        // The quantile of 12,000 known errors has a standard error of up to 0.03. One taken from the fitted residuals
        // would be drawn in by a twentieth, which is 0.09 at tau 0.1 and 0.12 at 0.95.
        Assert.Equal(0, misses.Average(), 0.07);
        Close.All([2, 0.8, 0.8, 1], fit.RandomEffects[0].Covariance.SelectMany(row => row), 0.3);
        Assert.All(data.Coefficients(tau), truth =>
            Assert.Equal(truth.Value, fit.Coefficients.Single(own => own.Term == truth.Key).Estimate!.Value, 0.25));
    }

    [Fact]
    public void A_tail_gets_effects_of_its_own_where_clusters_differ_only_in_spread()
    {
        var random = new SeededRandom(1);
        double[] spreads = [.. Enumerable.Range(0, 60).Select(_ => 0.5 + (2 * random.NextDouble()))];
        int[] id = [.. Enumerable.Range(0, 12000).Select(row => row / 200)];
        var table = Table.FromColumns(("id", id), ("y", Array.ConvertAll(id, i => spreads[i] * random.Normal())));
        var model = QuantileModel.Fit("y ~ 1 + (1 | id)", table, new FitOptions { Quantiles = [0.5, 0.9] });
        Assert.InRange(model.Fits[0].RandomEffects[0].Covariance[0][0], 0, 0.02);
        Assert.InRange(Math.Sqrt(model.Fits[1].RandomEffects[0].Covariance[0][0]), 0.55, 0.9);
        Assert.InRange(model.Predict(table).Fits[1].Values.Zip(id,
            (q, i) => Math.Abs(q - (1.2816 * spreads[i]))).Average(), 0, 0.2);
    }

    // At tau 0.1 the quantile is a twentieth of the spread, so a little noise in the location would swamp it.
    [Fact]
    public void A_low_quantile_of_counts_is_as_accurate_as_a_high_one()
    {
        SimulatedData data = CohortGenerator.Generate(300, 1);
        var model = QuantileModel.Fit(
            "counts ~ s(time, by=day) + s(bmi) + sex + income + cars + day + season + (0 + day + day:time | id)",
            data.Table,
            new FitOptions { Quantiles = [0.1, 0.9] });
        double Error(int fit, double tau)
        {
            double[] truth = [.. data.Quantiles(tau, 1)];
            IEnumerable<double> fitted = model.Predict(data.Table).Fits[fit].Values;
            return Math.Sqrt(fitted.Zip(truth, (a, b) => (a - b) * (a - b)).Average()) / truth.Average();
        }

        Assert.True(model.Converged);
        Assert.InRange(Error(0, 0.1) / Error(1, 0.9), 0.8, 1.5);
    }

    [Theory]
    [InlineData(0.03, false)]
    [InlineData(0.5, false)]
    [InlineData(0.7, true)]
    public void The_exact_step_on_the_nearest_rows_is_that_of_all_rows(double tau, bool tied)
    {
        Sample data = Sample.Of(4, clusters: 3000, size: 20);
        data = data.With("rare", row => row % 5000 == 1 ? 1 : 0)
            .With("y", row => tied ? Math.Round(data["y"][row]) : data["y"][row]);
        string[] names = tied ? ["rare"] : ["x", "z", "rare"];
        QuantileFit fit = data.Fit($"y ~ {string.Join(" + ", names)}", tau).Fits[0];
        LinearRow[] rows =
            [.. data["y"].Select((y, row) => new LinearRow([1, .. names.Select(name => data[name][row])], y, 1))];
        using var all = InteriorPoint.Start(Flat(rows), names.Length + 1, tau, 1);
        Assert.True(all.Solve(1e-13) && fit.Converged);
        Assert.Equal(1, fit.CheckLoss * rows.Length / Loss(rows, all.Coefficients, tau), 1e-10);
    }

    [Fact]
    public void The_exact_step_converges_where_its_corrector_alone_goes_in_circles()
    {
        Table data = Bench.Study.StudyCase.Named("homoscedastic", "chisq3", 5, 100).Generate(1, 34).Table;
        Assert.True(QuantileModel.Fit(Bench.Study.StudyCase.Formula, data, new() { Quantiles = [0.5] }).Converged);
    }

    // A solution passes through as many rows as it has coefficients, so trying every pair finds the least loss.
    [Fact]
    public void The_interior_point_method_finds_the_best_line() =>
        Gen.Select(Gen.Select(Gen.Int[-9, 9], Gen.Int[-9, 9], Gen.Int[1, 3]).Array[3, 14], Gen.Int[1, 19])
            .Where((points, _) => points.DistinctBy(point => point.Item1).Count() > 1)
            .Seeded().Sample(
                (points, twentieths) =>
                {
                    double tau = twentieths / 20.0;
                    LinearRow[] rows =
                        Array.ConvertAll(points, point => new LinearRow([1, point.Item1], point.Item2, point.Item3));
                    double least = (from a in points
                                    from b in points
                                    where a.Item1 < b.Item1
                                    let slope = (double)(b.Item2 - a.Item2) / (b.Item1 - a.Item1)
                                    select Loss(rows, [a.Item2 - (slope * a.Item1), slope], tau)).Min();
                    using var solver = InteriorPoint.Start(Flat(rows), 2, tau, 1);
                    Assert.True(solver.Solve(1e-13));
                    Assert.Equal(least, Loss(rows, solver.Coefficients, tau), 1e-7);
                },
                iter: 300,
                threads: 1);

    [Fact]
    public void A_replicate_allocates_nothing_of_the_size_of_the_rows()
    {
        Sample data = Sample.Of(6, clusters: 20, size: 60_000);
        using var workers = new Workers(1);
        var design = ModelDesign.Build(
            FitData.Read(Formula.Parse(Sample.Additive), data.Table, new(), null, workers, []), default, workers, []);
        FitSession.Run(design, FitOptions.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            var estimator = new Estimator(new FitOptions { Quantiles = [0.9] }.Settings);
            estimator = estimator with { Warm = new(estimator.Fit(session.Problem)) };
            estimator.Fit(session.Problem);
            long before = GC.GetAllocatedBytesForCurrentThread();
            Assert.True(estimator.Fit(session.Problem)[0].Converged);
            Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, data.Rows * sizeof(double));
            return 0;
        });
    }

    [Fact]
    public void Cancellation_stops_a_fit_and_progress_counts_the_quantiles()
    {
        using var source = new CancellationTokenSource();
        var seen = new List<int>();
        var progress = new Listener(step =>
        {
            if (step.Total == 3)
                seen.Add(step.Completed);
            if (step is { Total: 3, Completed: 2 })
                source.Cancel();
        });
        var options = new FitOptions { Quantiles = [0.1, 0.5, 0.9], Threads = 1 };
        Assert.ThrowsAny<OperationCanceledException>(
            () => QuantileModel.Fit(Sample.Additive, Sample.Of(1).Table, options, progress, source.Token));
        Assert.Equal([0, 1, 2], seen);
    }

    private static double[] Flat(LinearRow[] rows) =>
        [.. rows.SelectMany(row => (double[])[row.Weight, row.Residual, .. row.Values])];

    private static double Loss(LinearRow[] rows, double[] coefficients, double tau) => rows.Sum(row =>
        row.Residual - row.Values.Zip(coefficients, (a, b) => a * b)
            .Sum() is var residual ? row.Weight * residual * (tau - (residual < 0 ? 1 : 0)) : 0);

    private sealed class Listener(Action<WorkProgress> listen) : IProgress<WorkProgress>
    {
        public void Report(WorkProgress value) => listen(value);
    }

    private sealed record LinearRow(double[] Values, double Residual, double Weight);
}
