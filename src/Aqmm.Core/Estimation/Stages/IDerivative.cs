using Aqmm.Algebra;
using Aqmm.Estimation.Quantiles;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// The derivative of one stage's equations, each of which sums a score over the rows. Threads may share it.
/// </summary>
internal interface IDerivative : IDisposable
{
    /// <summary>This derivative for one quantile, where a shared stage acts differently on each.</summary>
    IDerivative At(QuantileCurvature quantile) => this;

    /// <summary>
    /// Takes a gradient in the stage's results back to its inputs, and returns what is gained from each of its scores.
    /// </summary>
    Adjoint Backward(Gradient gradient);

    /// <summary>Adds each unit's scores times the adjoints, of which there is one for each coefficient.</summary>
    void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints);

    /// <summary>Its columns of <see cref="SamplingError.BiasLoadings"/>, or null if it has no penalty.</summary>
    Matrix? BiasLoadings(Adjoint[] adjoints) => null;

    void IDisposable.Dispose()
    {
    }
}

/// <summary>What a coefficient gains from a stage's scores: those of its columns, and of one more parameter.</summary>
internal readonly record struct Adjoint(Effects? Columns, double Scalar = 0)
{
    public static Effects[] ColumnsOf(Adjoint[] adjoints) => Array.ConvertAll(adjoints, own => own.Columns!);

    public static double[] ScalarsOf(Adjoint[] adjoints) => Array.ConvertAll(adjoints, own => own.Scalar);

    /// <summary>
    /// A penalty pulls a curve towards zero by P v, which under its prior has the variance sigma^2 P.
    /// </summary>
    public static Matrix BiasLoadings(RemlFit? fit, Effects?[] adjoints, int width)
    {
        var loadings = new Matrix(adjoints.Length, width);
        foreach ((int term, int column, double precision) in fit is null ? [] : DesignEffects.Penalised(fit.Penalty))
        {
            double size = Math.Sqrt(fit!.ResidualVariance * fit.Model.DesignEffect(term) * precision);
            for (int row = 0; row < adjoints.Length; row++)
                loadings[row, column] = size * (adjoints[row]?.Shared[column] ?? 0);
        }

        return loadings;
    }

    public Adjoint Plus(double scale, Adjoint other) =>
        new(Columns?.Plus(scale, other.Columns!), Scalar + (scale * other.Scalar));
}
