using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Steps 1(a) to 1(d), in the solver's units, where the response has a standard deviation of one as a rule.
/// </summary>
/// <param name="Coefficients">Beta and w.</param>
/// <param name="Covariances">Sigma and each phi by variance term.</param>
/// <param name="Sigma">The scale of the asymmetric Laplace distribution.</param>
/// <param name="Omega">The width of the band.</param>
/// <param name="Spread">The size of a residual, which is the unit of the optimiser's steps.</param>
internal sealed record StartingValues(
    Effects Coefficients, Matrix?[] Covariances, double Sigma, double Omega, double Spread)
{
    /// <summary>Keeps the scales positive where the model fits every row exactly.</summary>
    public const double LeastSpread = 1e-7;

    public static StartingValues FromModel(Problem problem, RemlFit mean, double tau)
    {
        using RowVector residuals = problem.Rows.Residuals(problem.Response, mean.Coefficients);
        double spread = Math.Max(Math.Sqrt(mean.ResidualVariance), LeastSpread);
        double omega = Math.Max(problem.Rows.HalfWidthHolding(residuals, 1), spread) / (2 * Math.Min(tau, 1 - tau));

        // In the band, h / sigma is then the Gaussian model's own criterion, so step 1(e) keeps that model's effects.
        double sigma = spread * spread / omega;
        return new(mean.Coefficients, ForEachTerm(problem, mean.Covariance), sigma, omega, spread);
    }

    public static StartingValues Naive(Problem problem)
    {
        Effects leastSquares = MeanFit.LeastSquares(problem);
        using RowVector residuals = problem.Rows.Residuals(problem.Response, leastSquares);
        double sigma = Math.Max(2 * ResidualSummary.Of(problem.Rows, residuals, 0.5).CheckLoss, LeastSpread);

        // A held variance is relative to the residual variance, which for Gaussian errors is pi / 2 times sigma
        // squared.
        Matrix Start(VarianceTerm term) => term.Complete(Matrix.Identity(term.Size), Math.PI / 2 * sigma * sigma);
        return new(leastSquares, ForEachTerm(problem, index => Start(problem.Terms[index])), sigma, 0.5, sigma);
    }

    private static Matrix?[] ForEachTerm(Problem problem, Func<int, Matrix> covariance) =>
        [.. problem.Terms.Select((_, index) => LogCovariance.Bounded(covariance(index)))];
}
