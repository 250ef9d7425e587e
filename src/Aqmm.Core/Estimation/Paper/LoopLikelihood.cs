using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// (A.8) as step 2 sees it: a function of theta, with w and sigma held. Theta is the change in beta from its start, on
/// orthonormal columns and in units of the starting residuals, followed by each variance term's parameters.
/// </summary>
internal sealed class LoopLikelihood : IDisposable
{
    private const double DifferenceStep = 1e-5;

    private readonly LaplaceTerms _terms;
    private readonly Problem _problem;
    private readonly double _sigma;
    private readonly LogCovariance[] _variances;
    private readonly Matrix _toBeta;
    private readonly Effects _change, _scores;
    private readonly RowVector _startResiduals, _residuals;

    // log |H| - (Mq + H) log sigma at the mode, or null where it is updated.
    private readonly double? _heldDeterminant;

    // The loss and G'AG at the last beta and omega, which a change in the variances leaves alone.
    private LossSums _sums;
    private GramBlocks? _bandGram;

    /// <param name="terms">The problem and its quantile.</param>
    /// <param name="start">The starting values, with w at its mode.</param>
    /// <param name="hessian">How to treat the Hessian.</param>
    public LoopLikelihood(LaplaceTerms terms, StartingValues start, PaperHessian hessian)
    {
        (_terms, _problem, _sigma, Omega) = (terms, terms.Problem, start.Sigma, start.Omega);
        (_change, _scores) = (new Effects(_problem.Design), new Effects(_problem.Design));
        (_startResiduals, _residuals) = (_problem.Residuals(_problem.Response, start.Coefficients), _problem.Store.Allocate());
        var columns = new SmallCholesky(1 / _problem.TotalWeight * _problem.Shared(_problem.Gram).Part(_problem.FixedColumns));
        _toBeta = start.Spread * (columns.Inverse() * columns.Lower);

        Penalty penalty = terms.Scaled(start.Covariances, _sigma);
        _variances = Array.ConvertAll(penalty.Active, index => new LogCovariance(_problem, index, start.Coefficients));
        Start = [.. new double[FixedCount], .. _variances.SelectMany(term => term.ParametersOf(start.Covariances[term.Index]!))];
        if (hessian == PaperHessian.Held || _variances.Length == 0)
        {
            _heldDeterminant = terms.Hessian(terms.BandGram(_startResiduals, Omega), penalty).LogDeterminant
                - VarianceParts(Start).LogDeterminant;
        }
    }

    public double[] Start { get; }

    public double Omega { get; set; }

    private int FixedCount => _problem.FixedColumns.Length;

    public double Value(ReadOnlySpan<double> theta)
    {
        _problem.Passes.Residuals(_startResiduals, Change(theta), _residuals);
        _sums = _problem.Passes.Sums(_residuals, _terms.Loss(Omega));
        _bandGram = _heldDeterminant is null && _sums.BandWeight > 0 ? _terms.BandGram(_residuals, Omega) : null;
        return AtLastBeta(theta);
    }

    /// <summary>The value and its gradient: from the scores for beta, and by central differences for the variances.</summary>
    public double Value(double[] theta, Span<double> gradient)
    {
        double value = Value(theta);
        _problem.Passes.Scores(_residuals, _terms.Loss(Omega), _scores);
        gradient.Clear();
        for (int i = 0; i < FixedCount; i++)
            Simd.AddScaled(gradient[..FixedCount], _scores.Shared[_problem.FixedColumns[i]] / _sigma, _toBeta.Row(i));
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
    public bool BoundsVariances(double[] theta) => _heldDeterminant is not null || (double.IsFinite(Value(theta)) && _bandGram is not null);

    /// <summary>The change in the coefficients from their start, valid until the next call.</summary>
    public Effects Change(ReadOnlySpan<double> theta)
    {
        for (int i = 0; i < FixedCount; i++)
            _change.Shared[_problem.FixedColumns[i]] = Simd.Dot(_toBeta.Row(i), theta);
        return _change;
    }

    public Matrix?[] Covariances(ReadOnlySpan<double> theta)
    {
        var covariances = new Matrix?[_problem.Terms.Length];
        int at = FixedCount;
        foreach (LogCovariance term in _variances)
        {
            covariances[term.Index] = term.Covariance(theta.Slice(at, term.Count));
            at += term.Count;
        }

        return covariances;
    }

    public void Dispose()
    {
        _startResiduals.Dispose();
        _residuals.Dispose();
    }

    private double AtLastBeta(ReadOnlySpan<double> theta)
    {
        (double logDeterminant, double penalty) = VarianceParts(theta);
        double product = _heldDeterminant is { } held ? held + logDeterminant : UpdatedDeterminant(theta);
        return _terms.LogLik((2 * _sums.Value) + (_sigma * penalty), product, _sigma);
    }

    // With no row in the band, the Hessian is the inverse of Psi.
    private double UpdatedDeterminant(ReadOnlySpan<double> theta)
    {
        if (_bandGram is null)
            return 0;
        ArrowFactor hessian = _terms.Hessian(_bandGram, _terms.Scaled(Covariances(theta), _sigma));
        return hessian.IsPositiveDefinite ? hessian.LogDeterminant : double.PositiveInfinity;
    }

    private (double LogDeterminant, double Penalty) VarianceParts(ReadOnlySpan<double> theta)
    {
        (double logDeterminant, double penalty, int at) = (0, 0, FixedCount);
        foreach (LogCovariance term in _variances)
        {
            (double ownDeterminant, double ownPenalty) = term.Evaluate(theta.Slice(at, term.Count));
            (logDeterminant, penalty, at) = (logDeterminant + ownDeterminant, penalty + ownPenalty, at + term.Count);
        }

        return (logDeterminant, penalty);
    }
}
