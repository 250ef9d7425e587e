using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using CsCheck;
using Dense = MathNet.Numerics.LinearAlgebra.Matrix<double>;

namespace Aqmm.Tests.Solver;

public class SolverTests
{
    private const string ThinlyLinked = "y ~ z + (1 + z | id) + (1 + x | teacher) + (1 | school)";

    public static TheoryData<string> Formulas =>
    [
        Sample.Additive, Sample.Nested, Sample.Crossed, Sample.Ungrouped, "y ~ x + (1 + x + z | id)",
        "y ~ z + (1 | id) + (0 + z | id) + (z || rater) + (1 + x | school)", ThinlyLinked,
    ];

    [Fact]
    public void Thinly_linked_columns_are_eliminated_one_by_one_and_the_rest_together()
    {
        using var model = new DenseModel(ThinlyLinked, 1);
        Assert.InRange(model.Problem.Rows.Layout.Order.Later.Length, 30, model.Problem.Rows.Layout.SparseWidth - 30);
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_Schur_solve_is_the_dense_solve(string formula) => Gen.Int[1, 1000].Seeded().Sample(
        seed =>
        {
            using var model = new DenseModel(formula, seed);
            Dense matrix = model.Hessian();
            Effects solution = model.Point.Factor.Solve(model.Working.Scores);
            Close.All(
                matrix.Cholesky().Solve(model.Design.Transpose() * model.Response), model.Flatten(solution), 1e-9);
        },
        iter: 3,
        threads: 1);

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_deviance_and_degrees_of_freedom_are_the_textbook_ones(string formula)
    {
        using var model = new DenseModel(formula, 1);
        var fit = RemlFit.At(model.Point, model.Working);
        Assert.Equal(model.Deviance(model.Penalty.Covariances), fit.Deviance, 1e-8);
        Dense gram = model.Design.TransposeThisAndMultiply(model.Design);
        Assert.Equal(
            ((gram + model.Blocks(model.Penalty.Precisions)).PseudoInverse() * gram).Trace(), fit.Point.Edf, 1e-7);
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_gradient_matches_finite_differences(string formula)
    {
        const double step = 1e-5;
        using var model = new DenseModel(formula, 2);
        double Moved(int term, Matrix direction, double length) =>
            model.Deviance(
                [.. model.Penalty.Covariances.Select(
                    (own, index) => index == term ? own!.Clone().Add(length, direction) : own)]);
        IEnumerable<double> differences = model.Penalty.Active.SelectMany(term =>
            model.Problem.Terms[term].Structure.Select(
                direction => (Moved(term, direction, step) - Moved(term, direction, -step)) / (2 * step)));
        Close.All(differences, RemlDerivatives.Of(RemlFit.At(model.Point, model.Working)).Gradient, 1e-5);
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void The_variance_of_each_fitted_value_is_the_dense_one(string formula)
    {
        using var model = new DenseModel(formula, 4);
        (RowSet rows, VariancePoint point) = (model.Problem.Rows, model.Point);
        using var variances = new RowVector();
        rows.Run(new FitVariances(
            rows.Weighting, point.Model.Gram.Blocks, point.Factor.ClusterInverses, point.Inverse, variances));
        Close.All((model.Design * model.Hessian().Cholesky().Solve(model.Design.Transpose())).Diagonal(),
            rows.Read(variances), 1e-9);
    }

    [Fact]
    public void A_known_residual_variance_at_its_estimate_gives_the_same_variances()
    {
        using var model = new DenseModel(Sample.Nested, 5);
        RemlFit free = Reml.Fit(model.Point, model.Working, 1e-10);
        RemlFit known = Reml.Fit(model.Point, model.Working with { KnownVariance = free.ResidualVariance }, 1e-10);
        Assert.All(
            free.Penalty.Active, term => Close.All(free.Covariance(term).Values, known.Covariance(term).Values, 1e-4));
    }

    // Where most clusters have no weight, the CPU packs the others together. A faint weight keeps them in place.
    [Fact]
    public void Clusters_without_weight_count_as_those_with_next_to_none()
    {
        using var model = new DenseModel(Sample.Additive, 3);
        double[] Results(double least)
        {
            (ModelDesign design, RowVector response) = (model.Problem.Design, model.Problem.Response);
            double[] copies = [.. Enumerable.Range(0, design.Rows.Clusters).Select(at => at % 3 == 1 ? at : least)];
            using var problem = Problem.Of(design, model.Problem.Rows.Shard, response, design.Copying(copies));
            var fit = RemlFit.At(
                VariancePoint.Of(problem.Model, (term, _) => model.Penalty.Covariances[term]),
                new(problem.Rows.Scores(response), 0, 1, Effects.Zero(problem.Rows.Shard)));
            var derivatives = RemlDerivatives.Of(fit);
            return
                [fit.Deviance, .. fit.Coefficients.Shared, .. derivatives.Gradient, .. derivatives.Information.Values];
        }

        Close.All(Results(1e-14), Results(0), 1e-8);
    }

    [Theory]
    [InlineData(0.3)]
    [InlineData(null)]
    public void Moving_only_a_curves_variance_keeps_the_elimination_and_gives_the_textbook_deviance(double? variance)
    {
        using var model = new DenseModel(Sample.Additive, 6);
        VariancePoint start = model.Point, moved = start.MovedTo((index, term) =>
            term.IsRandomEffect ? model.Penalty.Covariances[index]
            : variance is { } own ? Matrix.Identity(1, own) : null);
        Assert.Same(start.Factor.ClusterInverses, moved.Factor.ClusterInverses);
        Assert.Equal(model.Deviance(moved.Penalty.Covariances), RemlFit.At(moved, model.Working).Deviance, 1e-8);

        // A curve that comes back has columns that were not eliminated.
        VariancePoint back = moved.MovedTo((index, _) => model.Penalty.Covariances[index]);
        Assert.Equal(model.Deviance(model.Penalty.Covariances), RemlFit.At(back, model.Working).Deviance, 1e-8);
    }

    [Fact]
    public void Choosing_the_curves_first_leaves_their_variances_nothing_to_gain()
    {
        using var model = new DenseModel(Sample.Additive, 7);
        (ModelDesign design, RowVector response) = (model.Problem.Design, model.Problem.Response);
        double[] copies = [.. Enumerable.Repeat(500.0, design.Rows.Clusters)];
        using var problem = Problem.Of(design, model.Problem.Rows.Shard, response, design.Copying(copies));
        var working = new WorkingResponse(
            problem.Rows.Scores(response), problem.Rows.Moments(response, response).Product, null,
            Effects.Zero(problem.Rows.Shard));
        var start = VariancePoint.Of(problem.Model, (_, term) => Matrix.Identity(term.Size, 1e-3));
        VariancePoint improved = CurvesFirst.Improve(start, working);
        double Deviance(double factor) => RemlFit.At(
            VariancePoint.Of(problem.Model, (index, term) =>
                (term.IsRandomEffect ? 1 : factor) * improved.Penalty.Covariances[index]!),
            working).Deviance;

        Assert.Equal(start.Penalty.ClusterCovariance!.Values, improved.Penalty.ClusterCovariance!.Values);
        Assert.True(Deviance(1) < RemlFit.At(start, working).Deviance - 10);
        Assert.True(Deviance(1) < Math.Min(Deviance(0.6), Deviance(1 / 0.6)));
    }

    [Fact]
    public void A_variance_leaves_zero_again()
    {
        using var model = new DenseModel(Sample.Nested, 3);
        double From(Func<int, VarianceTerm, Matrix?> start) =>
            Reml.Fit(VariancePoint.Of(model.Problem.Model, start), model.Working, 1e-8).Deviance;
        Assert.Equal(
            From((index, _) => model.Penalty.Covariances[index]),
            From((_, term) => Matrix.Identity(term.Size, 1e-9)),
            1e-5);
    }

    [Fact]
    public void A_small_Cholesky_leaves_out_a_dependent_column()
    {
        var columns = new Matrix(3, 4, [1, 1, 1, 1, 3, 3, 3, 3, 0, 1, 2, 4]);
        var factor = new SmallCholesky(columns * columns.Transpose(), SmallCholesky.AliasTolerance);
        Assert.Equal([true, false, true], Enumerable.Range(0, 3).Select(factor.Keeps));
        Close.All([5, 0, 2], factor.Solve(columns.Times([5, 7, 9, 13])), 1e-12);
    }
}
