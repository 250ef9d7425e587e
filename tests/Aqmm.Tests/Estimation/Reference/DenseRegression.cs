using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Optimization;

namespace Aqmm.Tests.Estimation.Reference;

/// <summary>Penalised least squares, whose variances REML chooses by a simplex search.</summary>
/// <param name="X">The columns.</param>
/// <param name="Penalties">For each variance, its weight on each column. A column with none is fixed.</param>
internal sealed record DenseRegression(Matrix<double> X, Vector<double>[] Penalties)
{
    /// <summary>The mode and its covariance, where the weights are the rows' inverse variances.</summary>
    public (Vector<double> Mode, Matrix<double> Covariance, Matrix<double> Penalty) Fit(
        Vector<double> weights, Vector<double> response)
    {
        Matrix<double> weighted = X.MapIndexed((row, _, value) => weights[row] * value);
        (Matrix<double> gram, Vector<double> scores) = (weighted.Transpose() * X, weighted.Transpose() * response);
        Matrix<double> Penalty(Vector<double> logs) => CreateMatrix.DenseOfDiagonalVector(Penalties.Index().Aggregate(
            0 * scores, (sum, own) => sum + (Math.Exp(-Math.Clamp(logs[own.Index], -25, 12)) * own.Item)));
        double Deviance(Vector<double> logs)
        {
            Matrix<double> penalty = Penalty(logs);
            var factor = (gram + penalty).Cholesky();
            return factor.DeterminantLn - penalty.Diagonal().Where(own => own > 0).Sum(Math.Log)
                - (scores * factor.Solve(scores));
        }

        Vector<double> best = CreateVector.Dense(Penalties.Length, -3.0);
        if (Penalties.Length > 0)
            best = NelderMeadSimplex.Minimum(ObjectiveFunction.Value(Deviance), best, 1e-9, 5000).MinimizingPoint;
        Matrix<double> covariance = (gram + Penalty(best)).Inverse();
        return (covariance * scores, covariance, Penalty(best));
    }
}
