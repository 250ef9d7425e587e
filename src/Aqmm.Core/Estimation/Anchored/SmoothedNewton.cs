using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Minimises the smoothed loss + tilt'w + w'Pw / 2 over the coefficients w, by Newton steps with a line search. The
/// loss comes divided by its mean curvature. One instance serves one quantile, and keeps its residuals in step.
/// </summary>
internal sealed class SmoothedNewton(Problem problem, Stretches stretches, RowVector residuals) : IDisposable
{
    // The band can be empty in a cluster or a factor level. This much of X'X keeps their steps finite.
    private const double Ridge = 1e-3;
    private const int MaxSteps = 30, MaxSearches = 30;

    private readonly RowVector _direction = problem.Store.Allocate();

    /// <summary>Working space for a Gram pass, which others may use between calls.</summary>
    public GramBlocks Hessian { get; } = new(problem.Design);

    /// <summary>Moves the coefficients and their residuals by a change.</summary>
    public void Move(Effects coefficients, Effects change)
    {
        coefficients.Add(1, change);
        problem.Passes.Residuals(residuals, stretches.Collapse(change), residuals);
    }

    /// <summary>Stops when the squared length of a step, in the Hessian's metric, would be below the tolerance.</summary>
    public void Minimise(SmoothedLoss loss, Penalty penalty, Effects? tilt, Effects coefficients, double tolerance)
    {
        var descent = new Effects(problem.Design);
        ArrowFactor? factor = null;
        for (int iteration = 0; iteration < MaxSteps; iteration++)
        {
            Effects pull = tilt is null ? penalty.Times(coefficients) : penalty.Times(coefficients).Add(1, tilt);
            problem.Passes.Scores(residuals, loss, descent);
            stretches.Extend(descent).Add(-1, pull);

            // The last Hessian is near enough to tell whether another is needed.
            if (factor is not null && problem.Dot(factor.Solve(descent), descent) < tolerance)
                return;
            problem.Passes.Gram(residuals, loss, Hessian);
            if (penalty.Active.Length > 0)
                stretches.Extend(Hessian);
            problem.Add(Hessian, Ridge, problem.Gram);
            factor = new ArrowFactor(problem, Hessian, penalty);
            Effects step = factor.Solve(descent);
            double decrement = problem.Dot(step, descent);
            if (!factor.IsPositiveDefinite || !(decrement > 1e-6 * tolerance))
                return;
            problem.Passes.Residuals(null, stretches.Collapse(step), _direction);
            double length = Search(loss, -decrement, problem.Dot(step, pull), problem.Dot(step, penalty.Times(step)));
            Trace.Log($"    newton {iteration} dec/tol {decrement / tolerance:G3} len {length:G3}");
            coefficients.Add(length, step);
            problem.Passes.Advance(residuals, length, _direction);
            if (decrement < tolerance)
                return;
        }
    }

    public void Dispose() => _direction.Dispose();

    // The objective is convex along the step, so this looks for a zero of its slope: by Newton, inside a bracket.
    private double Search(SmoothedLoss loss, double startSlope, double linear, double quadratic)
    {
        double low = 0, lowSlope = startSlope, high = double.PositiveInfinity, highSlope = 0, length = 1;
        for (int search = 0; search < MaxSearches; search++)
        {
            LossSums sums = problem.Passes.Sums(residuals, loss, _direction, length);
            double slope = sums.Slope + linear + (length * quadratic), next = length - (slope / (sums.Curvature + quadratic));
            if (Math.Abs(slope) <= -0.1 * startSlope)
                return length;
            if (slope < 0)
                (low, lowSlope) = (length, slope);
            else
                (high, highSlope) = (length, slope);
            if (double.IsInfinity(high))
                length = Math.Min(next, 4 * length);
            else if (next > low && next < high)
                length = next;
            else
                length = low + ((high - low) * Math.Clamp(lowSlope / (lowSlope - highSlope), 0.05, 0.5));
        }

        return low;
    }
}
