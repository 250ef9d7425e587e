using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>The Gaussian additive mixed model: a method of its own, and the start of the others.</summary>
internal static class MeanFit
{
    /// <summary>The tolerance on the deviance where the mean is the result and not a starting point.</summary>
    public const double FinalTolerance = 1e-7;

    // The residuals of a curve that is too rough understate its design effect, so that is measured again.
    private const int DesignEffectRounds = 6;

    public static RemlFit Of(Problem problem, Matrix?[]? start, double tolerance)
    {
        // Least squares first: REML subtracts sums of squares, which a large mean would rob of their digits.
        Effects leastSquares = LeastSquares(problem);
        using RowVector residuals = problem.Rows.Residuals(problem.Response, leastSquares);
        WorkingResponse response = ResponseOf(problem.Model, leastSquares, residuals, SmoothedLoss.Squares);
        VariancePoint point = Start(problem.Model, start);
        return Reml.Fit(start is null ? CurvesFirst.Improve(point, response) : point, response, tolerance);
    }

    /// <summary>The given relative covariances, or identities.</summary>
    public static VariancePoint Start(MixedModel model, Matrix?[]? covariances) =>
        VariancePoint.Of(model, (index, term) => covariances?[index] ?? Matrix.Identity(term.Size));

    /// <summary>Fits the response X * coefficients + psi(residuals).</summary>
    public static RemlFit Refit(
        VariancePoint start, Effects coefficients, RowVector residuals, SmoothedLoss loss, double tolerance) =>
        Reml.Fit(start, ResponseOf(start.Model, coefficients, residuals, loss), tolerance);

    public static Effects LeastSquares(Problem problem) =>
        problem.Model.FixedPartOf(problem.Rows.Scores(problem.Response, problem.FixedColumns));

    /// <summary>The coefficients of the fixed columns that come nearest to one in every row.</summary>
    public static Effects Constant(Problem problem) =>
        problem.Model.FixedPartOf(problem.Rows.Scores(problem.Response, problem.FixedColumns, SmoothedLoss.One));

    /// <summary>
    /// The errors are sigma^2 S^-1, as lme4 and mgcv give them. They treat the curves as random, so they allow for the
    /// bias of smoothing already. Where the user has said how the rows were sampled, they are the sandwich's.
    /// </summary>
    public static Estimate Estimate(Problem problem, FittedVariances? start)
    {
        bool followsDesign = start is null && problem.Design.Data.HasSampleDesign;
        RemlFit fit = Of(DesignAdjusted(problem, start?.DesignEffects), start?.Mean, FinalTolerance);
        for (int round = 0; followsDesign && round < DesignEffectRounds; round++)
        {
            using RowVector scores = problem.Rows.Residuals(problem.Response, fit.Coefficients);
            double[] effects = DesignEffects.Measure(problem, fit.Point, scores, fit.ResidualVariance)!;
            if (effects.Index().All(own => Math.Abs((own.Item / fit.Model.DesignEffect(own.Index)) - 1) < 0.02))
                break;
            fit = Of(DesignAdjusted(problem, effects), fit.Penalty.Covariances, FinalTolerance);
        }

        using RowVector residuals = problem.Rows.Residuals(problem.Response, fit.Coefficients);
        int width = problem.Design.Columns.Width;
        return new Estimate
        {
            Tau = null,
            Coefficients = fit.Coefficients,
            Covariances = [.. problem.Terms.Select((_, term) => fit.Covariance(term))],
            Edf = [.. problem.Terms.Select((_, term) => fit.Point.EdfOf(term))],
            Trace = [StepOutcome.Of("REML", fit.Iterations, fit.Converged, Reml.MaxIterations)],
            Interpolates = fit.Interpolates,
            Iterations = fit.Iterations,
            Gaussian = fit,
            Residuals = ResidualSummary.Of(problem.Rows, residuals, 0.5),
            Scale = Math.Sqrt(fit.ResidualVariance),
            LogLik = problem.Design.Data.Survey?.Total is null ? -fit.Deviance / 2 : null,
            Variances = new FittedVariances(fit.Penalty.Covariances, null) { DesignEffects = fit.Model.DesignEffects },
            Error = followsDesign ? Sandwich(problem, fit, residuals)
                : new SamplingError(fit.ResidualVariance * fit.Point.Posterior(0, width), new Matrix(width, width)),
        };
    }

    private static WorkingResponse ResponseOf(
        MixedModel model, Effects coefficients, RowVector residuals, SmoothedLoss loss)
    {
        double squares = model.Rows.Sums(residuals, loss).SquaredDerivative;
        return WorkingResponse.Of(model, coefficients, model.Rows.Scores(residuals, loss), squares);
    }

    private static Problem DesignAdjusted(Problem problem, double[]? effects) =>
        problem with { Model = problem.Model with { DesignEffects = effects } };

    // The penalty pulls a curve towards zero by P v, which has the variance d sigma^2 P for a design effect d.
    private static SamplingError Sandwich(Problem problem, RemlFit fit, RowVector residuals)
    {
        int width = problem.Design.Columns.Width;
        using IInfluenceSums sums = IInfluenceSums.Of(problem, width);
        Effects[] adjoints = DesignEffects.Adjoints(fit.Point, Partition.Sequence(width), sums.NeedsClusters);
        sums.Add(problem.Rows, residuals, adjoints, null);
        Matrix bias = Adjoint.BiasLoadings(fit, adjoints, width);
        return new SamplingError(sums.Covariance(sums), bias * bias.Transpose()) { BiasLoadings = bias };
    }
}
