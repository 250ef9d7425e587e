using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Solves (A.7) for w by Newton's iteration (A.10) with a line search, at fixed beta. Newton's method stalls where the
/// band is much narrower than the distance to the mode, so it follows the mode down from a wide band.
/// </summary>
internal sealed class ConditionalMode(LaplaceTerms terms, Penalty penalty, Effects coefficients, RowVector residuals) : IDisposable
{
    private const int MaxSteps = 500, StepsOnTheWay = 8, MaxSearches = 40;
    private const double Narrowing = 0.5, FinalTolerance = 1e-12;

    private readonly Problem _problem = terms.Problem;
    private readonly RowVector _direction = terms.Problem.Store.Allocate();

    /// <summary>Moves the coefficients and their residuals to the mode, and says whether it was reached.</summary>
    public bool Find(double omega)
    {
        if (penalty.Active.Length == 0)
            return true;
        double spread = Math.Sqrt(_problem.Passes.Sums(residuals, SmoothedLoss.Squares).SquaredDerivative / _problem.TotalWeight);
        Effects? wider = null;
        for (int level = (int)Math.Max(Math.Log(omega / spread, Narrowing), 0); level > 0; level--)
        {
            double width = omega / Math.Pow(Narrowing, level);
            Minimise(width, StepsOnTheWay, 1e-4 * width);

            // The mode is piecewise linear in omega, so its last move predicts the next.
            Effects reached = coefficients.Clone();
            if (wider is not null)
                Step(new Effects(_problem.Design).Add(Narrowing, reached).Add(-Narrowing, wider), width * Narrowing);
            wider = reached;
        }

        return Minimise(omega, MaxSteps, FinalTolerance * spread);
    }

    public void Dispose() => _direction.Dispose();

    // The tolerance is on the fall in h that a step predicts, for each row.
    private bool Minimise(double omega, int steps, double tolerance)
    {
        for (int iteration = 0; iteration < steps; iteration++)
        {
            Effects descent = terms.Descent(residuals, coefficients, penalty, omega);
            ArrowFactor hessian = terms.Hessian(terms.BandGram(residuals, omega), penalty);
            if (!hessian.IsPositiveDefinite)
                return false;
            Effects step = hessian.Solve(descent);
            Step(step, omega);
            if (_problem.Dot(step, descent) <= tolerance * _problem.TotalWeight)
                return true;
        }

        return false;
    }

    private void Step(Effects step, double omega)
    {
        _problem.Passes.Residuals(null, step, _direction);
        Effects pull = penalty.Times(step);
        double length = Search(terms.Loss(omega), _problem.Dot(coefficients, pull), _problem.Dot(step, pull));
        coefficients.Add(length, step);
        _problem.Passes.Advance(residuals, length, _direction);
    }

    // h is convex along the step, so this looks for the zero of its slope: by Newton, inside a bracket.
    private double Search(SmoothedLoss loss, double linear, double quadratic)
    {
        double startSlope = _problem.Passes.Sums(residuals, loss, _direction).Slope + linear;
        double low = 0, high = double.PositiveInfinity, length = 1;
        for (int search = 0; search < MaxSearches && startSlope < 0; search++)
        {
            LossSums sums = _problem.Passes.Sums(residuals, loss, _direction, length);
            double slope = sums.Slope + linear + (length * quadratic), next = length - (slope / (sums.Curvature + quadratic));
            if (Math.Abs(slope) <= -1e-3 * startSlope)
                return length;
            (low, high) = slope < 0 ? (length, high) : (low, length);
            length = next > low && next < high ? next : low == 0 ? high / 8 : Math.Min(Math.Sqrt(low * high), 2 * length);
        }

        return low;
    }
}
