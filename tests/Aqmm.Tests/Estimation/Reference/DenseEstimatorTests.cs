using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Solver;
using Aqmm.Tests.Solver;
using MathNet.Numerics.LinearAlgebra;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Tests.Estimation.Reference;

/// <summary>The engine against the dense reference. They share the design's columns and nothing else.</summary>
public class DenseEstimatorTests
{
    private const string Formula = "y ~ z + s(x, bs=cr, k=6) + (1 | id)";

    [Theory]
    [InlineData(1, 0.1)]
    [InlineData(2, 0.75)]
    public void Skewed_errors_whose_scale_follows_a_covariate(int seed, double tau)
    {
        Sample rows = KnownRows.Of(seed, 40, 15);
        double Error(int row) => rows["rater"][row] < 8 ? 1.8 + rows["e"][row] : rows["e"][row] / 2;
        Sample data = rows.With("y", row => Mean(rows, row) + (Math.Exp(0.4 * rows["z"][row]) * Error(row)));
        Compare(data, tau, StagedFit.Tight with { MostComponents = 2 }, new([(0.6, -0.5, 0.3), (0.4, 1, 1)]));
    }

    // The scale may not vary, so the departure must follow it.
    [Fact]
    public void A_quantile_that_departs_from_the_model()
    {
        Sample rows = KnownRows.Of(3, 40, 25);
        Sample data =
            rows.With("y", row => Mean(rows, row) + (Math.Exp(Math.Sin(5 * rows["x"][row]) / 2) * rows["e"][row]));
        Compare(data, 0.8, StagedFit.Tight with { MostComponents = 1, ScaleThreshold = 1e9 }, new([(1, 0, 1)]));
    }

    private static double Mean(Sample rows, int row) => rows["z"][row] + Math.Sin(4 * rows["x"][row]) + rows["u"][row];

    private static void Compare(Sample data, double tau, FitControl control, DenseMixture start) =>
        StagedFit.Inspect(data.Table, Formula, tau, control, fit =>
        {
            (Anchor anchor, ModelDesign design) = (fit.Quantile.Anchor, fit.Session.Design);
            bool departs = control.ScaleThreshold > 100;
            Assert.Equal(departs, fit.Quantile.Departure!.IsKept);
            Assert.Equal(departs ? 0 : 1, anchor.Model.Scale.Fit!.Penalty.Active.Length);

            // The constant, z, the curve's line, its four other functions, and then the clusters.
            Matrix<double> all = DenseModel.Expand(design.Rows), shared = all.SubMatrix(0, data.Rows, 0, 7);
            Matrix<double> x =
                shared.Append(all.SubMatrix(0, data.Rows, design.Rows.SharedWidth, design.Rows.Clusters));
            double[] sizes = [.. shared.PointwisePower(2).ColumnSums().Skip(3)];
            Vector[] Curve(int width) =>
            [
                CreateVector.Dense(width, j => j is >= 3 and < 7 ? 1.0 : 0),
                CreateVector.Dense(
                    width, j => j is >= 3 and < 7 ? Math.Pow(sizes.Average(s => s / (s + sizes[j - 3])), 4) : 0),
            ];
            Matrix<double> parametric = shared.SubMatrix(0, data.Rows, 0, 2);
            var reference = new DenseEstimator(
                CreateVector.Dense(design.Response),
                new(x, [.. Curve(x.ColumnCount), CreateVector.Dense(x.ColumnCount, j => j >= 7 ? 1.0 : 0)]),
                departs
                    ? new(shared.SubMatrix(0, data.Rows, 0, 1), []) : new(parametric, [CreateVector.Dense([0, 1.0])]),
                start);
            DenseRegression departure = new(shared, [.. Curve(7), CreateVector.Dense(7, j => j == 2 ? 1.0 : 0)]);

            RowSet rows = anchor.Problem.Rows;
            Vector Read(Aqmm.Kernels.Shards.RowVector vector) => CreateVector.Dense(rows.Read(vector));
            double Miss(Vector difference) => difference.L2Norm() / Math.Sqrt(data.Rows);
            double Relative(Effects coefficients, Vector expected) =>
                Miss((Read(rows.Fitted(coefficients)) - expected).PointwiseDivide(reference.Sigma));
            Assert.Multiple(
                () => Assert.InRange(Relative(anchor.Model.Location.Coefficients, reference.Eta), 0, 0.006),
                () => Assert.InRange(
                    Miss(Read(anchor.Model.Sites.InverseScale).PointwiseMultiply(reference.Sigma) - 1), 0, 0.006),
                () => Assert.InRange(Miss((Read(anchor.Errors.Values) / anchor.Unit) - reference.Errors), 0, 0.006),
                () => Assert.InRange(
                    Relative(fit.Estimate.Coefficients, reference.Quantile(
                        tau, shared, parametric, departs ? departure : null)), 0, 0.006));
        });
}
