using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;
using Aqmm.Inference;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using Aqmm.Tests.Estimation;

namespace Aqmm.Tests.Inference;

/// <summary>
/// Each stage's derivative against central differences of that stage alone. Several use an expected curvature, so the
/// rows are a low-discrepancy sequence, in which the observed curvature is the same to about a percent.
/// </summary>
public class StageDerivativeTests
{
    private const string Curve = "y ~ z + w + s(x, bs=cr, k=5)";

    private static readonly FitControl Normal = StagedFit.Tight with { MostComponents = 1 };

    [Fact]
    public void The_location_follows_each_clusters_weight() =>
        StagedFit.Inspect(Clustered(), Curve + " + (1 + z | id)", 0.5, Normal, fit =>
        {
            LocationScaleFit model = fit.Quantile.Anchor.Model;
            using var derivative = LocationDerivative.Of(Linearisation.Of(fit.Quantile.Anchor));
            AssertInfluences(fit, [derivative], (gradient, unit) => gradient.Location = unit, 1e-4, 1e-6, problem =>
                LocationStep.Fit(problem, model.Sites, model.Location, model.Location.Variances, 1e6).Coefficients);
        });

    [Fact]
    public void The_scale_follows_each_rows_weight() => StagedFit.Inspect(Even(0.4), Curve, 0.5, Normal, fit =>
    {
        (Anchor anchor, ScaleModel fitted) = (fit.Quantile.Anchor, fit.Quantile.Anchor.Model.Scale);
        var at = Linearisation.Of(anchor);
        ScaleScoring scoring = anchor.Model.Scoring(at.Tables, anchor.Errors.Likelihood.Tally);
        using var derivative = ScaleDerivative.Of(at, fitted.Fit!);
        AssertInfluences(fit, [derivative], (gradient, unit) =>
            gradient.LogScale = unit, 1e-3, 0.02, columns: [1, 2], refit: problem =>
        {
            ScaleModel scale = fitted with { Design = ScaleDesign.Of(problem, fitted.Design) };
            for (int round = 0; round < 8; round++)
            {
                RowVector steps = scoring.Steps(problem.Rows, anchor.Errors.Cavity, scale.Inverse());
                scale =
                    new ScaleStep(scale, Candidates.None, Normal).Take(anchor.Model.Location, steps, scoring, 1).Next;
            }

            return scale.Columns.Unmap(scale.Coefficients);
        });
    });

    // Sigma differs only between two groups, so the formula can hold it.
    [Fact]
    public void The_projection_follows_log_sigma() => StagedFit.Inspect(Even(0), Curve, 0.5, Normal, fit =>
    {
        (Anchor anchor, LocationScaleFit model) = (fit.Quantile.Anchor, fit.Quantile.Anchor.Model);
        using IDerivative derivative = anchor.Scale.Differentiate(Linearisation.Of(anchor)).Single();
        Effects change = Unit(fit, 1).Plus(0.5, Unit(fit, 2));
        Effects Refit(double step)
        {
            ScaleModel moved = model.Scale with { Coefficients = model.Scale.Coefficients.Plus(step, change) };
            var projection = ScaleProjection.Fit(anchor.Problem, model with { Scale = moved }, Normal);
            return projection.Coefficients.Times(projection.Unit / anchor.Unit);
        }

        AssertClose(Refit, 1e-4, 1e-5, [1, 2], column =>
        {
            var gradient = new Gradient(Unit(fit, column), 0, false) { Scale = Unit(fit, column) };
            derivative.Backward(gradient);
            return anchor.Problem.Rows.Dot(gradient.LogScale, model.Scale.Columns.Unmap(change));
        });
    });

    [Theory]
    [InlineData(0.5, false)]
    [InlineData(0.85, true)]
    public void The_stages_of_a_quantile_follow_the_errors_the_scale_and_the_weights(double tau, bool departs) =>
        StagedFit.Inspect(Even(0), Curve, tau, Normal, fit =>
        {
            (Anchor anchor, RowSet rows) = (fit.Quantile.Anchor, fit.Quantile.Anchor.Problem.Rows);

            // A departure of given variances, which takes up about half of any change in the curve.
            int terms = anchor.Design.Model.Terms.Length;
            var held = new FittedVariances(
                null, [.. Enumerable.Repeat(departs ? Aqmm.Algebra.Matrix.Identity(1, 1e-4) : null, terms)])
            {
                Held = [.. Enumerable.Range(0, terms)],
            };
            WorkingQuantile Refit(Anchor from)
            {
                var quantile = new WorkingQuantile(from, tau, held);
                QuantileEstimator.FitQuantile(quantile);
                return quantile;
            }

            WorkingQuantile fitted = Refit(anchor);
            PowellDensity density = PowellDensity.Of(fitted, Leverage.Of(anchor.Problem))!;
            IDerivative[] stages = fitted.Stages.Differentiate(new(fitted, density.Factor, density.Density));
            Gradient Backward(int column)
            {
                var gradient = new Gradient(Unit(fit, column), anchor.Scale.Coefficients.Shared[column], false);
                Array.ForEach([.. stages.Reverse()], stage => stage.Backward(gradient));
                return gradient;
            }

            int[] columns = [.. Enumerable.Range(0, anchor.Problem.Design.Columns.Width)];
            Effects change = Effects.Zero(rows.Shard).With(columns, column => anchor.Unit * Math.Cos(column));
            RowVector direction = anchor.Design.Direction(change, new());
            RowVector Moved(RowVector values, double step) =>
                rows.Compute(new RowArithmetic.Combination(1, step, 0), [values, direction]);

            // The location moves one way, and the errors the other.
            AssertClose(
                step => Refit(anchor with
                {
                    Errors =
                    anchor.Errors with { Values = Moved(anchor.Errors.Values, step) }
                }).Shift.Plus(step, change),
                0.1, 0.06, columns, column => rows.Dot(Backward(column).Location, change));
            AssertClose(
                step => Refit(
                    anchor with { Errors = anchor.Errors with { Values = Moved(anchor.Errors.Values, -step) } }).Shift,
                0.1, 0.06, columns, column =>
                    rows.Dot(Backward(column).Errors, anchor.Design.Plain.Gram.Times(change)));
            if (tau == 0.5)
                return;
            AssertClose(
                step => Refit(anchor with
                {
                    Scale = anchor.Scale with
                    {
                        Coefficients = anchor.Scale.Coefficients.Plus(step, change),
                        Direction = Moved(anchor.Scale.Direction, step),
                    },
                }).Shift,
                0.1, 0.06, columns, column => rows.Dot(Backward(column).Scale, change));
            AssertInfluences(fit, stages, null, 0.04, 0.06, problem => Refit(anchor with
            {
                Problem = problem,
                Scale = anchor.Scale with
                {
                    Design = QuantileDesign.Of(problem with
                    {
                        Model =
                        problem.Model with { Terms = anchor.Problem.Terms }
                    }, problem.Rows, anchor.Design.Precisions),
                },
            }).Shift);
        });

    private static Effects Unit(StagedFit fit, int column) => Effects.Zero(fit.Session.Shard).With([column], _ => 1);

    // The weights change in proportion to the units' influences on all the columns together.
    private static void AssertInfluences(
        StagedFit fit, IDerivative[] stages, Action<Gradient, Effects>? enter, double step, double tolerance,
        Func<Problem, Effects> refit, int[]? columns = null)
    {
        (Anchor anchor, Problem problem) = (fit.Quantile.Anchor, fit.Quantile.Anchor.Problem);
        int width = problem.Design.Columns.Width;
        Adjoint[][] adjoints = [.. Enumerable.Range(0, width).Select(column =>
        {
            var gradient = new Gradient(Unit(fit, column), anchor.Scale.Coefficients.Shared[column], false);
            enter?.Invoke(gradient, Unit(fit, column));
            return stages.Reverse().Select(stage => stage.Backward(gradient)).Reverse().ToArray();
        })];
        using var sums = NestedInfluence.Of(problem, width);
        foreach ((int index, IDerivative stage) in stages.Index())
            stage.AddInfluences(sums, Array.ConvertAll(adjoints, own => own[index]));
        double[][] influences = [.. problem.Rows.Read(sums.Influences).Chunk(width)];
        double size = Math.Sqrt(influences.Average(own => Math.Pow(own.Sum(), 2)));
        double[] changes = Array.ConvertAll(influences, own => Math.Tanh(own.Sum() / size));
        Effects Refit(double by)
        {
            Problem other =
                fit.Session.Pose(problem.Design.Copying([.. changes.Select(own => 1 + (by * own))]), problem.Terms);
            return refit(other);
        }

        AssertClose(Refit, step, tolerance, columns ?? [.. Enumerable.Range(0, width)], column =>
            influences.Zip(changes, (own, change) => own[column] * change).Sum());
    }

    private static void AssertClose(
        Func<double, Effects> refit, double step, double tolerance, int[] columns, Func<int, double> predicted)
    {
        double[] found = refit(step).Plus(-1, refit(-step)).Times(0.5 / step).Shared;
        double miss = columns.Sum(column => Math.Pow(predicted(column) - found[column], 2));
        Assert.InRange(Math.Sqrt(miss / columns.Sum(column => found[column] * found[column])), 0, tolerance);
    }

    private static Table Clustered()
    {
        Sample rows = KnownRows.Of(1, 60, 8);
        return rows.With("y", row =>
            rows["y"][row] + Math.Sin(5 * rows["x"][row]) + (rows["z"][row] * Math.Cos(rows["id"][row]))).Table;
    }

    private static Table Even(double scaleSlope)
    {
        double[] Sequence(double prime) => [.. Enumerable.Range(1, 30_000).Select(row => row * Math.Sqrt(prime) % 1)];
        (double[] x, double[] z, double[] ranks) = (Sequence(2), Sequence(3), Sequence(5));
        double[] w = [.. Sequence(7).Select(value => Math.Round(value))];
        double[] y = [.. ranks.Select((rank, row) => Math.Sin(3 * x[row]) + z[row]
            + (Math.Exp((0.5 * w[row]) + (scaleSlope * z[row])) * Distributions.NormalQuantile(rank)))];
        return Table.FromColumns(("y", y), ("x", x), ("z", z), ("w", w));
    }
}
