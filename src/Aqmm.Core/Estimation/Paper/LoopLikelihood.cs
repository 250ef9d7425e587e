using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// (A.8) as step 2 sees it: a function of theta, with w and sigma held. Theta is the change in beta from its start, on
/// orthonormal columns and in units of the starting residuals, followed by each variance term's parameters.
/// </summary>
internal sealed class LoopLikelihood(
    LaplaceTerms terms, double sigma, LogCovariance[] variances, Matrix toBeta, RowVector startResiduals) : IDisposable
{
    private const double DifferenceStep = 1e-5;

    private readonly Problem _problem = terms.Problem;
    private readonly RowVector _residuals = new();

    // log |H| - (Mq + H) log sigma at the mode, or null where it is updated.
    private double? _heldDeterminant;

    // The loss and G'AG at the last beta and omega, which a change in the variances leaves alone.
    private LossSums _sums;
    private Gram? _bandGram;

    public required double[] Start { get; init; }

    public double Omega { get; set; }

    private int FixedCount => _problem.FixedColumns.Length;

    /// <param name="terms">The problem and its quantile.</param>
    /// <param name="start">The starting values, with w at its mode.</param>
    /// <param name="hessian">How to treat the Hessian.</param>
    public static LoopLikelihood Of(LaplaceTerms terms, StartingValues start, PaperHessian hessian)
    {
        Problem problem = terms.Problem;
        var columns = new SmallCholesky(1 / problem.TotalWeight * problem.Model.Gram.Shared.Part(problem.FixedColumns));
        Penalty penalty = terms.Scaled(start.Covariances, start.Sigma);
        LogCovariance[] variances = [.. penalty.Active.Select(index =>
            LogCovariance.At(problem.Model, index, start.Coefficients, start.Covariances[index]!))];
        RowVector residuals = problem.Rows.Residuals(problem.Response, start.Coefficients);
        var likelihood = new LoopLikelihood(
            terms, start.Sigma, variances, start.Spread * (columns.Inverse() * columns.Lower), residuals)
        {
            Omega = start.Omega,
            Start =
            [
                .. new double[problem.FixedColumns.Length],
                .. variances.SelectMany(term => term.ParametersOf(start.Covariances[term.Index]!)),
            ],
        };
        if (hessian == PaperHessian.Held || variances.Length == 0)
        {
            using Gram band = terms.BandGram(residuals, start.Omega);
            likelihood._heldDeterminant =
                terms.Hessian(band, penalty).LogDeterminant - likelihood.VarianceParts(likelihood.Start).LogDeterminant;
        }

        return likelihood;
    }

    public double Value(ReadOnlySpan<double> theta)
    {
        _problem.Rows.Residuals(startResiduals, Change(theta), _residuals);
        _sums = _problem.Rows.Sums(_residuals, terms.Loss(Omega));
        _bandGram?.Dispose();
        _bandGram = _heldDeterminant is null && _sums.BandWeight > 0 ? terms.BandGram(_residuals, Omega) : null;
        return AtLastBeta(theta);
    }

    /// <summary>
    /// The value and its gradient: from the scores for beta, and by central differences for the variances.
    /// </summary>
    public double Value(double[] theta, Span<double> gradient)
    {
        double value = Value(theta);
        Effects scores = _problem.Rows.Scores(_residuals, terms.Loss(Omega), withClusters: false);
        gradient.Clear();
        for (int i = 0; i < FixedCount; i++)
            Simd.AddScaled(gradient[..FixedCount], scores.Shared[_problem.FixedColumns[i]] / sigma, toBeta.Row(i));
        double[] moved = [.. theta];
        for (int i = FixedCount; i < theta.Length; i++)
        {
            moved[i] = theta[i] + DifferenceStep;
            double above = AtLastBeta(moved);
            moved[i] = theta[i] - DifferenceStep;
            gradient[i] = (above - AtLastBeta(moved)) / (2 * DifferenceStep);
            moved[i] = theta[i];
        }

        return value;
    }

    /// <summary>An updated Hessian leaves nothing to hold the variances down once the band is empty.</summary>
    public bool BoundsVariances(double[] theta) =>
        _heldDeterminant is not null || (double.IsFinite(Value(theta)) && _bandGram is not null);

    /// <summary>The change in the coefficients from their start.</summary>
    public Effects Change(ReadOnlySpan<double> theta)
    {
        var change = Effects.Zero(_problem.Rows.Shard);
        for (int i = 0; i < FixedCount; i++)
            change.Shared[_problem.FixedColumns[i]] = Simd.Dot(toBeta.Row(i), theta);
        return change;
    }

    public Matrix?[] Covariances(ReadOnlySpan<double> theta)
    {
        var covariances = new Matrix?[_problem.Terms.Length];
        int at = FixedCount;
        foreach (LogCovariance term in variances)
        {
            covariances[term.Index] = term.Covariance(theta.Slice(at, term.Count));
            at += term.Count;
        }

        return covariances;
    }

    public void Dispose()
    {
        _bandGram?.Dispose();
        startResiduals.Dispose();
        _residuals.Dispose();
    }

    private double AtLastBeta(ReadOnlySpan<double> theta)
    {
        (double logDeterminant, double penalty) = VarianceParts(theta);
        double product = _heldDeterminant is { } held ? held + logDeterminant : UpdatedDeterminant(theta);
        return terms.LogLik((2 * _sums.Value) + (sigma * penalty), product, sigma);
    }

    // With no row in the band, the Hessian is the inverse of Psi.
    private double UpdatedDeterminant(ReadOnlySpan<double> theta)
    {
        if (_bandGram is null)
            return 0;
        ArrowFactor hessian = terms.Hessian(_bandGram, terms.Scaled(Covariances(theta), sigma));
        return hessian.IsPositiveDefinite ? hessian.LogDeterminant : double.PositiveInfinity;
    }

    private (double LogDeterminant, double Penalty) VarianceParts(ReadOnlySpan<double> theta)
    {
        (double logDeterminant, double penalty, int at) = (0, 0, FixedCount);
        foreach (LogCovariance term in variances)
        {
            (double ownDeterminant, double ownPenalty) = term.Evaluate(theta.Slice(at, term.Count));
            (logDeterminant, penalty, at) = (logDeterminant + ownDeterminant, penalty + ownPenalty, at + term.Count);
        }

        return (logDeterminant, penalty);
    }
}
