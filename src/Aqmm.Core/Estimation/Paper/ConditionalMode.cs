using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Solves (A.7) for w by Newton's iteration (A.10) with a line search, at fixed beta. Newton's method stalls where the
/// band is much narrower than the distance to the mode, so it follows the mode down from a wide band.
/// </summary>
/// <param name="terms">The problem and its quantile.</param>
/// <param name="penalty">The scaled covariances.</param>
/// <param name="residuals">Those of the start. They move with the coefficients.</param>
internal sealed class ConditionalMode(LaplaceTerms terms, Penalty penalty, RowVector residuals)
{
    private const int MaxSteps = 500, StepsOnTheWay = 8, MaxSearches = 40;
    private const double Narrowing = 0.5, FinalTolerance = 1e-12;

    private RowSet Rows => terms.Problem.Rows;

    /// <summary>The coefficients at the mode, and whether it was reached.</summary>
    public (Effects Coefficients, bool Found) Find(Effects coefficients, double omega)
    {
        if (penalty.Active.Length == 0)
            return (coefficients, true);
        double spread = Math.Sqrt(Rows.Sums(residuals, SmoothedLoss.Squares).SquaredDerivative / Rows.TotalWeight);
        Effects? wider = null;
        for (int level = (int)Math.Max(Math.Log(omega / spread, Narrowing), 0); level > 0; level--)
        {
            double width = omega / Math.Pow(Narrowing, level);
            Effects reached = Minimise(coefficients, width, StepsOnTheWay, 1e-4 * width).Coefficients;

            // The mode is piecewise linear in omega, so its last move predicts the next.
            coefficients = wider is null ? reached
                : Step(reached, reached.Plus(-1, wider).Times(Narrowing), width * Narrowing);
            wider = reached;
        }

        return Minimise(coefficients, omega, MaxSteps, FinalTolerance * spread);
    }

    // The tolerance is on the fall in h that a step predicts, for each row.
    private (Effects Coefficients, bool Found) Minimise(Effects coefficients, double omega, int steps, double tolerance)
    {
        for (int iteration = 0; iteration < steps; iteration++)
        {
            Effects descent = terms.Descent(residuals, coefficients, penalty, omega);
            using Gram band = terms.BandGram(residuals, omega);
            ArrowFactor hessian = terms.Hessian(band, penalty);
            if (!hessian.IsPositiveDefinite)
                break;
            Effects step = hessian.Solve(descent);
            coefficients = Step(coefficients, step, omega);
            if (Rows.Dot(step, descent) <= tolerance * Rows.TotalWeight)
                return (coefficients, true);
        }

        return (coefficients, false);
    }

    private Effects Step(Effects coefficients, Effects step, double omega)
    {
        using RowVector direction = Rows.Residuals(null, step);
        Effects pull = penalty.Times(step);
        double length = Search(terms.Loss(omega), direction, Rows.Dot(coefficients, pull), Rows.Dot(step, pull));
        Rows.Advance(residuals, length, direction);
        return coefficients.Plus(length, step);
    }

    // h is convex along the step, so this looks for the zero of its slope: by Newton, inside a bracket.
    private double Search(SmoothedLoss loss, RowVector direction, double linear, double quadratic)
    {
        double startSlope = Rows.Sums(residuals, loss, direction).Slope + linear;
        double low = 0, high = double.PositiveInfinity, length = 1;
        for (int search = 0; search < MaxSearches && startSlope < 0; search++)
        {
            LossSums sums = Rows.Sums(residuals, loss, direction, length);
            double slope = sums.Slope + linear + (length * quadratic),
                next = length - (slope / (sums.Curvature + quadratic));
            if (Math.Abs(slope) <= -1e-3 * startSlope)
                return length;
            (low, high) = slope < 0 ? (length, high) : (low, length);
            length = next > low && next < high ? next : low == 0 ? high / 8
                : Math.Min(Math.Sqrt(low * high), 2 * length);
        }

        return low;
    }
}
