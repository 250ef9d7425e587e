using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>The pseudo-code of Appendix A from step 1(e), for one quantile.</summary>
/// <param name="problem">The data.</param>
/// <param name="tau">The quantile.</param>
/// <param name="options">The settings. Their omega is in the start already.</param>
/// <param name="progress">Is told roughly what share of the work is done.</param>
internal sealed class SmoothingAlgorithm(Problem problem, double tau, PaperOptions options, Action<double> progress)
{
    /// <summary>In a narrower band, relative to the residuals, the Hessian would be lost in rounding.</summary>
    public const double LeastOmega = 1e-8;

    // The optimiser works a little beyond the loop's tolerance, so that its own error does not keep the loop going.
    private const double InnerTolerance = 1e-2;

    private readonly LaplaceTerms _terms = new(problem, tau);

    public Estimate Run(StartingValues start)
    {
        using RowVector residuals = problem.Rows.Residuals(problem.Response, start.Coefficients);
        (Effects coefficients, bool started) =
            new ConditionalMode(_terms, _terms.Scaled(start.Covariances, start.Sigma), residuals)
            .Find(start.Coefficients, start.Omega);

        using var likelihood = LoopLikelihood.Of(_terms, start with { Coefficients = coefficients }, options.Hessian);
        (double[] theta, int iterations, bool converged) = Loop(likelihood, start);
        double omega = likelihood.Omega;
        Matrix?[] covariances = likelihood.Covariances(theta);
        coefficients = coefficients.Plus(1, likelihood.Change(theta));
        problem.Rows.Residuals(problem.Response, coefficients, residuals);

        // Step 3.
        double sigma =
            _terms.Scale(_terms.Exponent(residuals, coefficients, _terms.Scaled(covariances, start.Sigma), omega));
        sigma = Math.Max(sigma, LeastOmega * start.Sigma);
        Penalty penalty = _terms.Scaled(covariances, sigma);
        (coefficients, bool finished) = options.KeepsFirstMode
            ? (coefficients, true)
            : new ConditionalMode(_terms, penalty, residuals).Find(coefficients, omega);
        using Gram band = _terms.BandGram(residuals, omega);
        ArrowFactor hessian = _terms.Hessian(band, penalty);
        double logLik =
            _terms.LogLik(_terms.Exponent(residuals, coefficients, penalty, omega), hessian.LogDeterminant, sigma);
        progress(1);
        return new Estimate
        {
            Tau = tau,
            Coefficients = coefficients,
            Covariances = [.. covariances.Select(covariance => covariance ?? new Matrix(1, 1))],
            Edf = Edf(covariances, sigma),
            Trace =
            [
                StepOutcome.Of("first mode", 1, started, int.MaxValue),
                StepOutcome.Of("shrinking omega", iterations, converged, options.MaxIterations),
                StepOutcome.Of("last mode", 1, finished, int.MaxValue),
            ],
            Iterations = iterations,
            Residuals = ResidualSummary.Of(problem.Rows, residuals, tau),
            Scale = sigma,
            LogLik = hessian.IsPositiveDefinite ? logLik : null,
            Omega = omega,
        };
    }

    // Step 2.
    private (double[] Theta, int Iterations, bool Converged) Loop(LoopLikelihood likelihood, StartingValues start)
    {
        var maximiser = new Maximiser(likelihood, problem.TotalWeight);
        double previous = double.NaN, usualEnd = Math.Min(options.Tolerance * start.Spread, start.Omega / 2);
        for (int iteration = 1; ; iteration++)
        {
            double width = likelihood.Omega / start.Spread;
            double reach = Math.Clamp(width / 4, 0.1 / Math.Sqrt(problem.TotalWeight), 0.5);
            maximiser.Run(options.Optimizer, reach, InnerTolerance * options.Tolerance);

            // A log-likelihood can be near zero, and a band wider than the residuals can hide every change in it.
            bool converged = width < 1
                && Math.Abs(maximiser.Value - previous)
                < options.Tolerance * Math.Max(Math.Abs(previous), problem.TotalWeight);
            if (converged || iteration == options.MaxIterations)
                return (maximiser.Theta, iteration, converged && likelihood.BoundsVariances(maximiser.Theta));
            previous = maximiser.Value;
            likelihood.Omega = Math.Max(options.OmegaFactor * likelihood.Omega, LeastOmega * start.Spread);
            progress(Math.Min(Math.Log(likelihood.Omega / start.Omega) / Math.Log(usualEnd / start.Omega), 0.95));
        }
    }

    // The paper defines none. These take the curvature of the loss to be the asymmetric Laplace density at zero.
    private double[] Edf(Matrix?[] covariances, double sigma)
    {
        var point = new VariancePoint(
            ArrowFactor.Of(problem.Model, _terms.Scaled(covariances, sigma * sigma / (tau * (1 - tau)))));
        return [.. problem.Terms.Select(
            (term, index) => term.Kind == TermKind.Smooth && point.Factor.IsPositiveDefinite ? point.EdfOf(index) : 0)];
    }
}
