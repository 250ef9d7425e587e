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

    private static readonly VarianceTerm OneVariance = VarianceTerm.Scalar(TermKind.Smooth, 0, 1);

    public static VarianceStep Of(Penalty penalty, RemlDerivatives derivatives)
    {
        // Each of a smooth's variances has a floor of its own, however far apart they are.
        var constraints = new List<(VarianceTerm Term, int First, Matrix Slack)>();
        int first = 0;
        foreach (int index in penalty.Active)
        {
            (VarianceTerm term, Matrix covariance) = (penalty.Model.Terms[index], penalty.Covariances[index]!);
            if (term.IsRandomEffect)
                constraints.Add((term, first, Slack(covariance)));
            for (int a = 0; !term.IsRandomEffect && a < term.Structure.Length; a++)
                constraints.Add((OneVariance, first + a, Slack(Matrix.Identity(1, covariance.Dot(term.Structure[a])))));
            first += term.Structure.Length;
        }

        Matrix information = PositiveDefinite(derivatives.Information);
        var quadratic = new ConstrainedQuadratic(derivatives.Gradient, information, [.. constraints]);
        double[] step = quadratic.Minimise();
        var changes = new Matrix?[penalty.Covariances.Length];
        first = 0;
        foreach (int index in penalty.Active)
        {
            VarianceTerm term = penalty.Model.Terms[index];
            Matrix change = changes[index] = new Matrix(term.Order, term.Order);
            foreach (Matrix direction in term.Structure)
                change.Add(step[first++], direction);
        }

        return new VarianceStep(changes, -quadratic.Objective(step, 0));
    }

    // Rounding can leave the information a little indefinite where two terms are nearly confounded.
    private static Matrix PositiveDefinite(Matrix information)
    {
        Matrix inflated = information;
        for (double share = 1e-8; share < 1e4 && !new SmallCholesky(inflated, 1e-10).IsFullRank; share *= 10)
            inflated = Matrix.Of(inflated.Rows, inflated.Rows, (i, j) => information[i, j] * (i == j ? 1 + share : 1));
        return inflated;
    }

    // How far the covariance may fall in one step.
    private static Matrix Slack(Matrix covariance) => covariance - covariance.MapEigenvalues(
        (value, greatest) => Math.Max(MostShrinkage * value, Math.Max(Floor, RelativeFloor * greatest)));
}
