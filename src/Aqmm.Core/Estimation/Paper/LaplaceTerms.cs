using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Equations (A.3) to (A.9) at one quantile. The coefficients hold beta and w, the residuals are theirs, and the penalty
/// holds the scaled covariances Psi / sigma.
/// </summary>
internal sealed class LaplaceTerms(Problem problem, double tau)
{
    private readonly GramBlocks _bandGram = new(problem.Design);

    public Problem Problem => problem;

    public SmoothedLoss Loss(double omega) => SmoothedLoss.Paper(tau, omega);

    public Penalty Scaled(Matrix?[] covariances, double sigma) =>
        Penalty.Of(problem, (index, _) => covariances[index] is { } covariance ? 1 / sigma * covariance : null);

    /// <summary>h (A.3).</summary>
    public double Exponent(RowVector residuals, Effects coefficients, Penalty penalty, double omega) =>
        (2 * problem.Passes.Sums(residuals, Loss(omega)).Value) + problem.Dot(coefficients, penalty.Times(coefficients));

    /// <summary>Minus half the gradient of h (A.5). A cluster's entries are those of one copy.</summary>
    public Effects Descent(RowVector residuals, Effects coefficients, Penalty penalty, double omega) =>
        problem.Scores(residuals, Loss(omega)).Add(-1, penalty.Times(coefficients));

    /// <summary>G'AG, valid until the next call.</summary>
    public GramBlocks BandGram(RowVector residuals, double omega)
    {
        problem.Passes.Gram(residuals, Loss(omega), _bandGram);
        return _bandGram;
    }

    /// <summary>Half the Hessian of h in w (A.6), factorised. Its log determinant is that of Psi times it.</summary>
    public ArrowFactor Hessian(GramBlocks bandGram, Penalty penalty) => new(problem, bandGram, penalty, withFixed: false);

    /// <summary>The Laplacian approximation (A.8).</summary>
    public double LogLik(double exponent, double logDeterminant, double sigma) =>
        (problem.TotalWeight * Math.Log(tau * (1 - tau) / sigma)) - ((logDeterminant + (exponent / sigma)) / 2);

    /// <summary>The estimate of sigma (A.9).</summary>
    public double Scale(double exponent) => exponent / (2 * problem.TotalWeight);
}
