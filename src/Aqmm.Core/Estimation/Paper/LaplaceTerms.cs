using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Equations (A.3) to (A.9) at one quantile. The coefficients hold beta and w, the residuals are theirs, and the
/// penalty holds the scaled covariances Psi / sigma.
/// </summary>
internal sealed class LaplaceTerms(Problem problem, double tau)
{
    public Problem Problem => problem;

    public SmoothedLoss Loss(double omega) => SmoothedLoss.Paper(tau, omega);

    public Penalty Scaled(Matrix?[] covariances, double sigma) =>
        Penalty.Of(problem.Model, (index, _) => covariances[index] is { } own ? 1 / sigma * own : null, asGiven: true);

    /// <summary>h (A.3).</summary>
    public double Exponent(RowVector residuals, Effects coefficients, Penalty penalty, double omega) =>
        (2 * problem.Rows.Sums(residuals, Loss(omega)).Value)
        + problem.Rows.Dot(coefficients, penalty.Times(coefficients));

    /// <summary>Minus half the gradient of h (A.5). A cluster's entries are those of one copy.</summary>
    public Effects Descent(RowVector residuals, Effects coefficients, Penalty penalty, double omega) =>
        problem.Rows.Scores(residuals, Loss(omega)).Plus(-1, penalty.Times(coefficients));

    /// <summary>G'AG.</summary>
    public Gram BandGram(RowVector residuals, double omega) => problem.Rows.Gram(residuals, Loss(omega));

    /// <summary>Half the Hessian of h in w (A.6), factorised. Its log determinant is that of Psi times it.</summary>
    public ArrowFactor Hessian(Gram bandGram, Penalty penalty) =>
        ArrowFactor.Of(problem.Model with { Gram = bandGram, FixedColumns = [] }, penalty);

    /// <summary>The Laplacian approximation (A.8).</summary>
    public double LogLik(double exponent, double logDeterminant, double sigma) =>
        (problem.TotalWeight * Math.Log(tau * (1 - tau) / sigma)) - ((logDeterminant + (exponent / sigma)) / 2);

    /// <summary>The estimate of sigma (A.9).</summary>
    public double Scale(double exponent) => exponent / (2 * problem.TotalWeight);
}
