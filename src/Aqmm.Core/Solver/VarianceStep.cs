using Aqmm.Algebra;
using Aqmm.Design;

namespace Aqmm.Solver;

/// <summary>
/// The Newton step in the variances that keeps every covariance positive definite. Covariances are linear in their
/// parameters, so this is a small convex problem, and a variance can reach zero and leave it again.
/// </summary>
/// <param name="Changes">The change in each term's covariance.</param>
/// <param name="PredictedFall">What the step should take off the deviance.</param>
internal sealed record VarianceStep(Matrix?[] Changes, double PredictedFall)
{
    /// <summary>The least relative variance. Its effect on a fit is far below the printed digits.</summary>
    public const double Floor = 1e-10;

    /// <summary>
    /// The least eigenvalue of a covariance as a share of its greatest, which keeps its inverse accurate.
    /// </summary>
    public const double RelativeFloor = 1e-6;

    private const double MostShrinkage = 0.01;

    // The step's own inexactness is far too small to sway whether another is taken.
    private const double ShareOfTolerance = 1e-4;

    public static VarianceStep Of(Penalty penalty, RemlDerivatives derivatives, double tolerance)
    {
        var least = new double[derivatives.Gradient.Length];
        Array.Fill(least, double.NegativeInfinity);
        List<PositiveMatrix> matrices = [];
        int first = 0;
        foreach (int index in penalty.Active)
        {
            (VarianceTerm term, Matrix covariance) = (penalty.Model.Terms[index], penalty.Covariances[index]!);
            if (term is { Size: > 1, Structure: not [] })
                matrices.Add(new(term.Structure, first, covariance - covariance.MapEigenvalues(Least)));

            // Each of a smooth's variances has a floor of its own, however far apart they are.
            for (int a = 0; term.Size == 1 && a < term.Structure.Length; a++)
            {
                double variance = covariance.Dot(term.Structure[a]);
                least[first + a] = Least(variance, variance) - variance;
            }

            first += term.Structure.Length;
        }

        var quadratic =
            new ConstrainedQuadratic(derivatives.Gradient, PositiveDefinite(derivatives.Information), least, [.. matrices]);
        double[] step = quadratic.Minimise(ShareOfTolerance * tolerance, useless: tolerance);
        var changes = new Matrix?[penalty.Covariances.Length];
        first = 0;
        foreach (int index in penalty.Active)
        {
            VarianceTerm term = penalty.Model.Terms[index];
            Matrix change = changes[index] = new Matrix(term.Order, term.Order);
            foreach (Matrix direction in term.Structure)
                change.Add(step[first++], direction);
        }

        return new VarianceStep(changes, -quadratic.Objective(step));
    }

    // Rounding can leave the information a little indefinite where two terms are nearly confounded.
    private static Matrix PositiveDefinite(Matrix information)
    {
        Matrix inflated = information;
        for (double share = 1e-8; share < 1e4 && !new SmallCholesky(inflated, 1e-10).IsFullRank; share *= 10)
            inflated = Matrix.Of(inflated.Rows, inflated.Rows, (i, j) => information[i, j] * (i == j ? 1 + share : 1));
        return inflated;
    }

    // How low an eigenvalue of a covariance may go in one step.
    private static double Least(double value, double greatest) =>
        Math.Max(MostShrinkage * value, Math.Max(Floor, RelativeFloor * greatest));
}
