using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Schur;

namespace Aqmm.Solver;

/// <summary>
/// A smooth with several penalties, at one value of its variances theta. Its coefficients are independent, each with a
/// variance v_l = 1 / p_l of its own, so REML's derivatives in theta follow from those in v by the chain rule.
/// </summary>
/// <param name="Variances">theta.</param>
/// <param name="Precisions">p_l.</param>
/// <param name="Slopes">The derivative of v_l in theta_k, with a row for each k.</param>
/// <param name="Traces">The derivative of the log determinant in v_l.</param>
internal sealed record SeveralPenalties(double[] Variances, double[] Precisions, Matrix Slopes, double[] Traces)
{
    public static SeveralPenalties Of(VariancePoint point, int index)
    {
        VarianceTerm term = point.Model.Terms[index];
        var penalties = new SeveralPenalties(
            new double[term.Order], new double[term.Levels], new(term.Order, term.Levels), new double[term.Levels]);
        (Matrix covariance, SchurInverse inverse) = (point.Penalty.Covariances[index]!, point.Inverse);
        for (int l = 0; l < term.Levels; l++)
        {
            double precision = penalties.Precisions[l] = term.Precision(covariance, l);
            penalties.Traces[l] = precision * (1 - (precision * inverse[term.Start + l, term.Start + l]));
            for (int k = 0; k < term.Order; k++)
            {
                double relative = (penalties.Variances[k] = covariance[k, k]) * precision;
                penalties.Slopes[k, l] = term.Penalties![k][l] / (relative * relative);
            }
        }

        return penalties;
    }

    /// <summary>Which variance a matrix of the term's structure moves.</summary>
    public static int VarianceOf(Matrix direction) => Array.IndexOf(direction.Values, 1.0) / direction.Columns;

    public Matrix Trace() => InVariances(Traces);

    /// <summary>Takes derivatives in each v_l to those in each theta_k, as a diagonal matrix.</summary>
    public Matrix InVariances(double[] derivatives) =>
        Matrix.Of(Slopes.Rows, Slopes.Rows, (i, j) => i == j ? Simd.Dot(Slopes.Row(i), derivatives) : 0);

    /// <summary>
    /// The part of the deviance's Hessian that is due to the bend of v in theta, where it is positive. Without it, a
    /// variance that has all but stopped mattering, because another penalty holds its coefficients, would run away.
    /// </summary>
    /// <param name="gradient">The derivative of the deviance in each v_l.</param>
    public Matrix Bend(double[] gradient)
    {
        int order = Variances.Length;
        var relative = new Matrix(order, order);
        for (int l = 0; l < gradient.Length; l++)
        {
            double Share(int k) => Slopes[k, l] * Variances[k] * Precisions[l];

            // The shares add up to one. Taking a large one from one would leave rounding to steer an idle variance.
            for (int i = 1; i < order; i++)
            {
                for (int j = 0; j < i; j++)
                {
                    double both = 2 * gradient[l] / Precisions[l] * Share(i) * Share(j);
                    (relative[i, j], relative[j, i]) = (relative[i, j] + both, relative[j, i] + both);
                    (relative[i, i], relative[j, j]) = (relative[i, i] - both, relative[j, j] - both);
                }
            }
        }

        relative = relative.MapEigenvalues((value, _) => Math.Max(value, 0));
        return Matrix.Of(order, order, (i, j) => relative[i, j] / (Variances[i] * Variances[j]));
    }
}
