using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// A variance term's unrestricted parameters (the paper's xi, or log phi): the coordinates of the matrix logarithm of
/// its covariance. Each of the four structures holds the exponentials of its own matrices, so this serves them all.
/// </summary>
internal sealed class LogCovariance(int index, VarianceTerm term, double levels, Matrix scatter, Matrix start)
{
    // The likelihood can rise without end toward a variance of zero or infinity. The response's variance is one.
    private const double Least = -20, Greatest = 20;

    // A matrix whose eigenvalues lie further apart than this cannot be inverted.
    private const double LeastRatio = 1e-12;

    private readonly VarianceTerm _term = term;
    private readonly Matrix _logarithm = new(term.Order, term.Order), _scatter = scatter;

    public int Index => index;

    public int Count => _term.Structure.Length;

    public double Levels => levels;

    /// <summary>The parameters of a term whose effects stay at this mode. Held variances stay at their start.</summary>
    public static LogCovariance At(MixedModel model, int index, Effects mode, Matrix start)
    {
        VarianceTerm term = model.Terms[index];
        Span<double> shared = term.Of(mode.Shared);

        // With several penalties, each coefficient's square is needed.
        Matrix scatter = term.Penalties is not null
            ? new Matrix(1, term.Levels, [.. shared.ToArray().Select(own => own * own)])
            : term.Kind != TermKind.Cluster ? Matrix.Identity(1, Simd.Dot(shared, shared))
            : mode.Clusters is null ? new Matrix(term.Size, term.Size)
            : model.Rows.OuterProduct(mode.Clusters, mode.Clusters);
        return new LogCovariance(index, term, model.LevelCount(index), scatter, start);
    }

    /// <summary>The covariance with its eigenvalues inside the range that the parameters can express.</summary>
    public static Matrix Bounded(Matrix covariance) =>
        covariance.MapEigenvalues((value, greatest) =>
            Math.Clamp(Math.Max(value, LeastRatio * greatest), Math.Exp(Least), Math.Exp(Greatest)));

    public double[] ParametersOf(Matrix covariance)
    {
        Matrix logarithm = covariance.MapEigenvalues((value, _) => Math.Log(value));
        return Array.ConvertAll(_term.Structure, direction => logarithm.Dot(direction) / direction.Dot(direction));
    }

    public Matrix Covariance(ReadOnlySpan<double> parameters) =>
        Bounded(Logarithm(parameters).MapEigenvalues((value, _) => Math.Exp(Math.Min(value, Greatest))));

    /// <summary>The term's parts of log |Psi| and of w' Psi^-1 w.</summary>
    public (double LogDeterminant, double Penalty) Evaluate(ReadOnlySpan<double> parameters)
    {
        if (_term.Penalties is not null)
            return ByLevel(Covariance(parameters));
        if (_term.Size == 1)
            return Along(Logarithm(parameters)[0, 0], _scatter[0, 0]);
        (double[] values, Matrix vectors) = Logarithm(parameters).Eigen();
        double logDeterminant = 0, penalty = 0;
        for (int k = 0; k < values.Length; k++)
        {
            double squares = 0;
            for (int i = 0; i < values.Length; i++)
            {
                for (int j = 0; j < values.Length; j++)
                    squares += vectors[i, k] * _scatter[i, j] * vectors[j, k];
            }

            (double ownDeterminant, double ownPenalty) = Along(values[k], Math.Max(squares, 0));
            (logDeterminant, penalty) = (logDeterminant + ownDeterminant, penalty + ownPenalty);
        }

        return (logDeterminant, penalty);
    }

    private (double LogDeterminant, double Penalty) ByLevel(Matrix variances)
    {
        double logDeterminant = 0, penalty = 0;
        for (int level = 0; level < _term.Levels; level++)
        {
            double precision = _term.Precision(variances, level);
            (logDeterminant, penalty) =
                (logDeterminant - Math.Log(precision), penalty + (precision * _scatter[0, level]));
        }

        return (logDeterminant, penalty);
    }

    private (double LogDeterminant, double Penalty) Along(double logVariance, double squares)
    {
        double bounded = Math.Clamp(logVariance, Least, Greatest);
        return (Levels * bounded, squares * Math.Exp(-bounded));
    }

    private Matrix Logarithm(ReadOnlySpan<double> parameters)
    {
        Array.Clear(_logarithm.Values);
        for (int k = 0; k < _term.Held?.Length; k++)
            _logarithm[k, k] = _term.Held[k] > 0 ? Math.Log(start[k, k]) : 0;
        for (int k = 0; k < Count; k++)
            _logarithm.Add(parameters[k], _term.Structure[k]);
        return _logarithm;
    }
}
