using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>The Gaussian additive mixed model: a method of its own, and the start of the others.</summary>
internal static class MeanFit
{
    /// <summary>The tolerance on the deviance where the mean is the result and not a starting point.</summary>
    public const double FinalTolerance = 1e-7;

    public static RemlFit Of(Problem problem, Matrix?[]? start, double tolerance)
    {
        // Least squares first: REML subtracts sums of squares, which a large mean would rob of their digits.
        Effects leastSquares = LeastSquares(problem);
        using RowVector residuals = problem.Rows.Residuals(problem.Response, leastSquares);
        return Refit(Start(problem.Model, start), leastSquares, residuals, SmoothedLoss.Squares, tolerance);
    }

    /// <summary>The given relative covariances, or identities.</summary>
    public static VariancePoint Start(MixedModel model, Matrix?[]? covariances) =>
        VariancePoint.Of(model, (index, term) => covariances?[index] ?? Matrix.Identity(term.Size));

    /// <summary>Fits the response X * coefficients + psi(residuals).</summary>
    public static RemlFit Refit(
        VariancePoint start, Effects coefficients, RowVector residuals, SmoothedLoss loss, double tolerance)
    {
        RowSet rows = start.Model.Rows;
        double squares = rows.Sums(residuals, loss).SquaredDerivative;
        return Reml.Fit(start, WorkingResponse.Of(start.Model, coefficients, rows.Scores(residuals, loss), squares), tolerance);
    }

    public static Effects LeastSquares(Problem problem) =>
        problem.Model.FixedPartOf(problem.Rows.Scores(problem.Response, withClusters: false));

    /// <summary>The coefficients of the fixed columns that come nearest to one in every row.</summary>
    public static Effects Constant(Problem problem) =>
        problem.Model.FixedPartOf(problem.Rows.Scores(problem.Response, SmoothedLoss.One, withClusters: false));

    /// <summary>
    /// The errors are sigma^2 S^-1, as lme4 and mgcv give them. They treat the curves as random, so they allow for the
    /// bias of smoothing already.
    /// </summary>
    public static Estimate Estimate(Problem problem, Matrix?[]? start)
    {
        RemlFit fit = Of(problem, start, FinalTolerance);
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
            Residuals = ResidualSummary.Of(problem.Rows, residuals, 0.5),
            Scale = Math.Sqrt(fit.ResidualVariance),
            LogLik = -fit.Deviance / 2,
            WarmStart = new WarmStart(fit.Penalty.Covariances, null),
            Error = new SamplingError(fit.ResidualVariance * fit.Point.Posterior(0, width), new Matrix(width, width)),
        };
    }
}
