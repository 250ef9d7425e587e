using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>
/// Lets the data say how smooth a curve is, and not only how much it bends. Its functions run from slow to wiggly, and
/// under the usual penalty the j-th adds a variance of about j^-4 to the curve. A second penalty squares that, as one
/// on the fourth derivative would, and REML weighs the two. A quantile is a sum of fitted curves, and has all their
/// wiggles.
/// </summary>
internal static class CurvePrior
{
    /// <summary>
    /// The problem with both penalties on each smooth that has one, as in an earlier fit if there is one.
    /// </summary>
    public static Problem Widen(Problem problem, MixedModel? earlier)
    {
        VarianceTerm Both(VarianceTerm term, int index)
        {
            if (term is not { Kind: TermKind.Smooth, Penalties: null, Held: null, Levels: > 1 })
                return term;
            double[] sizes =
                [.. Enumerable.Range(term.Start, term.Levels).Select(j => problem.Model.Gram.Shared[j, j])];
            double[][] penalties = earlier?.Terms[index].Penalties
                ?? [[.. sizes.Select(_ => 1.0)], [.. sizes.Select(size => Math.Pow(Rank(size, sizes), 4))]];
            var both = VarianceTerm.Smooth(term.Start, term.Levels, penalties, null);
            return term.Structure is [] ? both with { Structure = [] } : both;
        }

        return problem with { Model = problem.Model with { Terms = [.. problem.Terms.Select(Both)] } };
    }

    /// <summary>A term's covariance as the design has it. For two penalties, that of the slowest function.</summary>
    public static Matrix Covariance(RemlFit fit, int index, ModelDesign design)
    {
        (VarianceTerm term, Matrix covariance) = (fit.Model.Terms[index], fit.Covariance(index));
        return term.Order == design.Terms[index].Order ? covariance
            : Matrix.Identity(1, 1 / Enumerable.Range(0, term.Levels).Min(level => term.Precision(covariance, level)));
    }

    // The share of the functions that are larger. Two of about one size, such as a sine and a cosine, rank alike.
    private static double Rank(double size, double[] sizes) =>
        sizes.Average(other => (other + double.Epsilon) / (other + size + (2 * double.Epsilon)));
}
