using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>A Gaussian additive mixed model: its REML fit, and its coefficients with the whole of the fixed part.</summary>
internal sealed record MeanFit(RemlFit Reml, Effects Coefficients)
{
    /// <summary>The tolerance on the deviance where the mean is the result and not a starting point.</summary>
    public const double FinalTolerance = 1e-7;

    public static MeanFit Of(Problem problem, Matrix?[]? start, double tolerance)
    {
        // Least squares first: REML subtracts sums of squares, which a large mean would rob of their digits.
        Effects leastSquares = LeastSquares(problem);
        using RowVector residuals = problem.Residuals(problem.Response, leastSquares);
        return Refit(Start(problem, start), leastSquares, residuals, SmoothedLoss.Squares, tolerance);
    }

    /// <summary>The given relative covariances, or identities.</summary>
    public static VariancePoint Start(Problem problem, Matrix?[]? covariances) =>
        new(problem, Penalty.Of(problem, (index, term) => term.Kind == TermKind.Stretch ? null : covariances?[index] ?? Matrix.Identity(term.Size)));

    /// <summary>Fits the response X * coefficients + psi(residuals).</summary>
    public static MeanFit Refit(VariancePoint start, Effects coefficients, RowVector residuals, SmoothedLoss loss, double tolerance)
    {
        Problem problem = start.Factor.Problem;
        double squares = problem.Passes.Sums(residuals, loss).SquaredDerivative;
        RemlFit fit = Solver.Reml.Fit(start, WorkingResponse.Of(problem, coefficients, problem.Scores(residuals, loss), squares), tolerance);
        Effects total = fit.Coefficients.Clone();
        foreach (int column in problem.FixedColumns)
            total.Shared[column] += coefficients.Shared[column];
        return new MeanFit(fit, total);
    }

    /// <summary>The least-squares coefficients of the fixed columns, from a response's scores.</summary>
    public static Effects FixedPartOf(Problem problem, Effects scores) => new ArrowFactor(problem, problem.Gram, Penalty.None(problem)).Solve(scores);

    public static Effects LeastSquares(Problem problem) => FixedPartOf(problem, problem.Scores(problem.Response, SmoothedLoss.Squares));

    public Problem Problem => Reml.Point.Factor.Problem;

    public Estimate ToEstimate()
    {
        using RowVector residuals = Problem.Residuals(Problem.Response, Coefficients);
        return new Estimate
        {
            Tau = null,
            Coefficients = Coefficients,
            Covariances = [.. Problem.Terms.Select((_, term) => Reml.Covariance(term))],
            Edf = [.. Problem.Terms.Select((_, term) => Reml.Point.EdfOf(term))],
            Converged = Reml.Converged,
            Interpolates = Reml.Interpolates,
            Iterations = Reml.Iterations,
            Residuals = ResidualSummary.Of(Problem, residuals, 0.5),
            Scale = Math.Sqrt(Reml.ResidualVariance),
            LogLik = -Reml.Deviance / 2,
            WarmStart = new WarmStart(Reml.Penalty.Covariances, null),
        };
    }
}
