using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>A value of the response that many rows share, such as a count of zero, and the share of the rows that have it.</summary>
internal sealed record PointMass(double Value, double Share)
{
    private const double LeastShare = 0.01, LeastRows = 10, Margin = 1e-9;

    /// <summary>The mass that the response's own quantile lies in, if any.</summary>
    public static PointMass? At(Problem problem, double tau)
    {
        double value = problem.Passes.Quantile(problem.Response, tau, absolute: false);
        double ShareOf(SmoothedLoss side) => problem.Passes.Sums(problem.Response, side).SquaredDerivative / problem.TotalWeight;
        double below = ShareOf(SmoothedLoss.Below(value)), above = ShareOf(SmoothedLoss.Above(value)), share = 1 - below - above;
        return below + Margin < tau && tau < 1 - above - Margin && share + Margin > Math.Max(LeastShare, LeastRows / problem.TotalWeight)
            ? new PointMass(value, share)
            : null;
    }

    /// <summary>
    /// The rounded loss leaves faint curves and effects around a quantile that is this value throughout. The constant has no
    /// penalty, so it is the better fit wherever its check loss is no greater. Null where it is not.
    /// </summary>
    public Estimate? Flatten(Estimate fit, Centre centre)
    {
        Problem problem = centre.Problem;
        if (problem.Terms.Length == 0)
            return null;
        Effects constant = centre.Constant.Clone().Scale(Value);
        using RowVector residuals = problem.Residuals(problem.Response, constant);
        ResidualSummary summary = ResidualSummary.Of(problem, residuals, fit.Tau!.Value);
        return summary.CheckLoss > fit.Residuals.CheckLoss * (1 + Margin) ? null : fit with
        {
            Coefficients = constant,
            Covariances = Array.ConvertAll(problem.Terms, term => new Matrix(term.Size, term.Size)),
            Edf = new double[problem.Terms.Length],
            Bias = null,
            Converged = true,
            Residuals = summary,
            Scale = summary.CheckLoss,
        };
    }
}
