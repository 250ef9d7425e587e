using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Serial;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Shards;
using Aqmm.Simulation;
using Aqmm.Solver;
using MathNet.Numerics.LinearAlgebra;

namespace Aqmm.Tests.Time;

/// <summary>Generalised least squares by the filter, against whole matrices.</summary>
public sealed class SerialPrecisionTests : IDisposable
{
    private static readonly Correlation Known = new(0, 0.5, 0.4, 0.3, 0.4);

    private readonly Workers _workers = new(1);

    public void Dispose() => _workers.Dispose();

    [Theory]
    [InlineData("y ~ s(x, k=4) + t + (1 + t | id)")]
    [InlineData("y ~ t + (1 | id) + (1 + x | site)")]
    [InlineData("y ~ t + (1 | id) + (1 + x + t + I(x^2) + I(t^2) + I(x^3) | site)")]
    public void Products_and_scores_are_those_of_the_dense_inverse(string formula)
    {
        // The series are longer than a block, and have ties, rows that are left out and clusters with copies.
        var random = new SeededRandom(1);
        Sample sample = Panel.Of(1, 10, 140, 0.5, uneven: true);
        FitSession session = Open(formula, sample.With("t", row => Math.Round(sample["t"][row])));
        (RowDesign design, Series series) = (session.Design.Rows, session.Design.Data.Series!);
        double[] kept = [.. Enumerable.Range(0, design.Rows).Select(_ => random.Next(10) == 0 ? 0.0 : 1)];
        double[] copies = [.. Enumerable.Range(0, design.Clusters).Select(cluster => 1.0 + (cluster % 2))];
        using Problem problem = session.Pose(new(kept, copies, null));
        double[] Draws(int count) => [.. Enumerable.Range(0, count).Select(_ => 0.5 + random.NextDouble())];
        (RowSet rows, double[] weights) = (problem.Rows, Draws(design.Rows));
        var vector = new Effects(
            rows.Shard, Draws(design.SharedWidth), rows.UploadClusters(Draws(design.Clusters * design.EffectWidth)));
        double[] fitted = rows.Read(rows.Fitted(vector)), expected = new double[design.Rows];
        for (int index = 0; index < series.Count; index++)
        {
            int[] own = Array.FindAll(series.RowsOf(index).ToArray(), row => kept[row] > 0);
            Vector<double> solved = DenseSeries.Of(Known, Partition.Take(series.Times, own)).Cholesky()
                .Solve(
                    Vector<double>.Build.DenseOfEnumerable(own.Select(row => Math.Sqrt(weights[row]) * fitted[row])));
            foreach ((int at, int row) in own.Index())
                expected[row] = Math.Sqrt(weights[row]) * solved[at];
        }

        var precision = new SerialPrecision(problem, Known, Array.ConvertAll(weights, Math.Sqrt));
        RowVector w = rows.Upload(weights);
        double[] found = rows.Read(precision.Decorrelate(rows.Product(w, rows.Upload(fitted))));
        Close.All(expected, found.Zip(kept, (value, present) => value * present), 1e-9);
        double[] Flat(Effects own) => [.. own.Shared, .. rows.Read(own.Clusters)];
        Close.All(Flat(rows.Scores(rows.Upload(expected)).Times(3)), Flat(precision.Gram(3).Times(vector)), 1e-7);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void A_design_effect_is_the_mean_row_sum_of_the_correlations(int power)
    {
        FitSession session = Open(Panel.Linear, Panel.Of(2, 6, 9, 0.5, uneven: true));
        (Series series, Correlation rough) = (session.Design.Data.Series!, new(0, 0.8, 0.4, 0, 0.4));
        double sum = Enumerable.Range(0, series.Count).Sum(index =>
            DenseSeries.Of(rough, Partition.Take(series.Times, series.RowsOf(index))).PointwisePower(power).RowSums()
                .Sum());
        (double ofSum, double ofSquares) = new SerialPrecision(session.Problem, rough, []).DesignEffects();
        Assert.Equal(sum / 54, power == 1 ? ofSum : ofSquares, 1e-12);
    }

    [Fact]
    public void The_profile_deviance_is_the_dense_restricted_likelihoods()
    {
        FitSession session = Open("y ~ t + (1 + t | id)", Panel.Of(3, 12, 6, 0.7, uneven: true));
        (FitData data, double[] response) = (session.Design.Data, session.Design.Response);
        var series = ResidualSeries.Of(
            session.Problem, SeriesSample.Draw(data.Series!, data.Hierarchy, 1000), row =>
                response[row], row => 1 + (row % 3));
        using var likelihood = new CorrelationLikelihood(series);
        double deviance = likelihood.Deviance(Known);
        var effects = Matrix<double>.Build.DenseOfRowMajor(2, 2, likelihood.Fit.Covariance(0).Values);
        var columns = Matrix<double>.Build.DenseOfColumnArrays(series.Columns);
        Matrix<double> covariance = Matrix<double>.Build.Dense(72, 72);
        for (int first = 0; first < 72; first += 6)
        {
            Matrix<double> z = columns.SubMatrix(first, 6, 1, 2);
            covariance.SetSubMatrix(first, first, (z * effects * z.Transpose())
                + (likelihood.Fit.ResidualVariance * DenseSeries.Of(Known, series.Times[first..(first + 6)])));
        }

        Matrix<double> products = columns.Transpose() * covariance.Cholesky().Solve(columns);
        double expected = covariance.Cholesky().DeterminantLn + Math.Log(products[0, 0]) + products[3, 3]
            - (products[0, 3] * products[0, 3] / products[0, 0]) + (71 * Math.Log(Math.Tau));
        Assert.Equal(expected, deviance, 1e-6);
    }

    [Fact]
    public void Steps_that_are_shared_or_repeated_are_the_filters_own()
    {
        double[] even = [.. Enumerable.Range(0, 150).Select(row => 2e4 + (row / 3.0))];
        var steps = new FilterSteps(Known);
        foreach (double[] times in new[] { even, even[..40], [.. even[..100], .. even[110..]], even })
        {
            Vector<double> deviations = DenseSeries.Of(Known, times).Cholesky().Factor.Diagonal();
            Close.All(deviations, steps.Of(times).ToArray().Select(step => 1 / step.Scale), 1e-9);
        }
    }

    private FitSession Open(string formula, Sample sample)
    {
        var data = FitData.Read(Formula.Parse(formula), sample.Table, new() { Time = "t" }, null, _workers, []);
        var design = ModelDesign.Build(data, CovarianceStructure.General, _workers, []);
        return FitSession.On(new CpuShard(design.Rows, SharedLayout.Of(design.Rows), _workers), design, _workers);
    }
}
