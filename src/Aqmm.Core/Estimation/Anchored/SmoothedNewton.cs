using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Minimises the smoothed loss + tilt'w + w'Pw / 2 over the coefficients w, where the loss comes divided by its mean
/// curvature. The first step uses the expected Hessian, which REML has factorised already. The others are Newton's or,
/// where the shared block is too large to factorise at every step, conjugate gradients under that same factor.
/// One instance serves one quantile, and keeps its residuals in step.
/// </summary>
internal sealed class SmoothedNewton(Problem problem, Stretches stretches, RowVector residuals) : IDisposable
{
    // The band can be empty in a cluster or a factor level. This much of X'X keeps their steps finite.
    private const double Ridge = 1e-3;
    private const int MaxSteps = 100, MaxSearches = 30;

    // Conjugate gradients give way to Newton after this many steps.
    private const int MostConjugateSteps = 20, LargeSharedBlock = 200;

    private readonly RowVector _direction = problem.Store.Allocate();

    /// <summary>Working space for a Gram pass, which others may use between calls.</summary>
    public GramBlocks Hessian { get; } = new(problem.Design);

    /// <summary>
    /// Stops when the squared length of the next step, in the Hessian's metric, would be below the tolerance.
    /// Returns whether it got there.
    /// </summary>
    /// <param name="loss">The loss.</param>
    /// <param name="expected">X'X + P.</param>
    /// <param name="tilt">The linear term, if any.</param>
    /// <param name="coefficients">The start, and the result.</param>
    /// <param name="scores">The loss's scores at the start. They are overwritten.</param>
    /// <param name="tolerance">In the units of the objective.</param>
    public bool Minimise(SmoothedLoss loss, ArrowFactor expected, Effects? tilt, Effects coefficients, Effects scores, double tolerance)
    {
        Penalty penalty = expected.Penalty;
        ArrowFactor factor = expected;
        (Effects Solved, Effects Step, double Decrement)? last = null;
        for (int iteration = 0; iteration < MaxSteps; iteration++)
        {
            Effects pull = tilt is null ? penalty.Times(coefficients) : penalty.Times(coefficients).Add(1, tilt);
            if (iteration > 0)
                problem.Passes.Scores(residuals, loss, scores);
            Effects descent = stretches.Extend(scores).Add(-1, pull), solved = factor.Solve(descent), step = solved;
            double decrement = problem.Dot(solved, descent);
            if (!(decrement >= tolerance))
                return decrement < tolerance;
            if (last is var (lastSolved, lastStep, lastDecrement) && IsConjugate(expected, iteration, decrement / tolerance, decrement / lastDecrement))
                step = solved.Clone().Add(Math.Max(decrement - problem.Dot(lastSolved, descent), 0) / lastDecrement, lastStep);
            else if (iteration > 0)
                step = (factor = Factorise(loss, penalty) ?? expected).Solve(descent);
            if (!(problem.Dot(step, descent) > 0))
                step = solved;
            last = factor == expected ? (solved, step, decrement) : null;

            problem.Passes.Residuals(null, stretches.Collapse(step), _direction);
            double length = Search(loss, -problem.Dot(step, descent), problem.Dot(step, pull), problem.Dot(step, penalty.Times(step)));
            coefficients.Add(length, step);
            problem.Passes.Advance(residuals, length, _direction);
        }

        return false;
    }

    public void Dispose() => _direction.Dispose();

    // A Gram pass is not worth it either when one more step at the last one's rate would finish.
    private static bool IsConjugate(ArrowFactor expected, int iteration, double excess, double rate) =>
        (expected.SizeWithCopies > LargeSharedBlock && iteration < MostConjugateSteps) || excess * rate < 1;

    private ArrowFactor? Factorise(SmoothedLoss loss, Penalty penalty)
    {
        problem.Passes.Gram(residuals, loss, Hessian);
        if (penalty.Active.Length > 0)
            stretches.Extend(Hessian);
        problem.Add(Hessian, Ridge, problem.Gram);
        return new ArrowFactor(problem, Hessian, penalty) is { IsPositiveDefinite: true } factor ? factor : null;
    }

    // The objective is convex along the step, so this looks for a zero of its slope: by Newton, inside a bracket.
    private double Search(SmoothedLoss loss, double startSlope, double linear, double quadratic)
    {
        double low = 0, lowSlope = startSlope, high = double.PositiveInfinity, highSlope = 0, length = 1;
        for (int search = 0; search < MaxSearches; search++)
        {
            LossSums sums = problem.Passes.Sums(residuals, loss, _direction, length);
            double slope = sums.Slope + linear + (length * quadratic), next = length - (slope / (sums.Curvature + quadratic));
            if (Math.Abs(slope) <= -0.2 * startSlope)
                return Math.Abs(next - length) < 0.25 * length ? next : length;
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
