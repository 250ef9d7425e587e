using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// The Newton step in the variances that keeps every covariance positive definite. Covariances are linear in their
/// parameters, so this is a small convex problem, and a variance can reach zero and leave it again.
/// </summary>
internal sealed class VarianceStep
{
    /// <summary>The least relative variance. Its effect on a fit is far below the printed digits.</summary>
    public const double Floor = 1e-10;

    /// <summary>The least eigenvalue of a covariance as a share of its greatest, which keeps its inverse accurate.</summary>
    public const double RelativeFloor = 1e-6;

    private const double MostShrinkage = 0.01;

    private readonly (VarianceTerm Term, int First, Matrix Slack)[] _constraints;
    private readonly double[] _gradient;
    private readonly Matrix _information;

    public VarianceStep(Problem problem, Penalty penalty, double[] gradient, Matrix information)
    {
        (_gradient, _information) = (gradient, PositiveDefinite(information));
        _constraints = new (VarianceTerm, int, Matrix)[penalty.Active.Length];
        for (int i = 0, first = 0; i < _constraints.Length; first += _constraints[i++].Term.Structure.Length)
            _constraints[i] = (problem.Terms[penalty.Active[i]], first, Slack(penalty.Covariances[penalty.Active[i]]!));
        double[] step = new SmallCholesky(_information).Solve(gradient);
        Simd.Scale(step, -1);
        if (!double.IsFinite(Objective(step, 1)))
            step = FollowBarrier();
        Changes = new Matrix?[problem.Terms.Length];
        for (int i = 0; i < _constraints.Length; i++)
            Changes[penalty.Active[i]] = Change(i, step);
        PredictedFall = -Objective(step, 0);
    }

    /// <summary>The change in each term's covariance.</summary>
    public Matrix?[] Changes { get; }

    public double PredictedFall { get; }

    // Rounding can leave the information a little indefinite where two terms are nearly confounded.
    private static Matrix PositiveDefinite(Matrix information)
    {
        Matrix inflated = information;
        for (double share = 1e-8; share < 1e4 && !new SmallCholesky(inflated, 1e-10).IsFullRank; share *= 10)
            inflated = Matrix.Of(information.Rows, information.Rows, (i, j) => information[i, j] * (i == j ? 1 + share : 1));
        return inflated;
    }

    // How far the covariance may fall in one step.
    private static Matrix Slack(Matrix covariance) =>
        covariance - covariance.MapEigenvalues((value, greatest) => Math.Max(MostShrinkage * value, Math.Max(Floor, RelativeFloor * greatest)));

    private Matrix Change(int constraint, double[] step)
    {
        (VarianceTerm term, int first, _) = _constraints[constraint];
        var change = new Matrix(term.Size, term.Size);
        for (int a = 0; a < term.Structure.Length; a++)
            change.Add(step[first + a], term.Structure[a]);
        return change;
    }

    private SmallCholesky SlackAfter(int constraint, double[] step) => new(Change(constraint, step).Add(1, _constraints[constraint].Slack));

    private double Objective(double[] step, double barrier)
    {
        double value = Simd.Dot(_gradient, step) + (_information.QuadraticForm(step) / 2);
        for (int i = 0; barrier > 0 && i < _constraints.Length; i++)
            value -= barrier * SlackAfter(i, step).LogDeterminant();
        return value;
    }

    private double[] FollowBarrier()
    {
        double[] step = InteriorStart();
        for (double barrier = 1, previous = 1; barrier > 1e-9; previous = barrier, barrier /= 30)
        {
            // The first move after lowering the barrier keeps the old curvature, which makes it the path's tangent.
            bool moving = MoveTowardsCentre(step, barrier, previous) || previous != barrier;
            for (int iteration = 0; moving && iteration < 50; iteration++)
                moving = MoveTowardsCentre(step, barrier, barrier);
        }

        return step;
    }

    // About one standard error inside every boundary, along the identity.
    private double[] InteriorStart()
    {
        var step = new double[_gradient.Length];
        foreach ((VarianceTerm term, int first, Matrix slack) in _constraints)
        {
            var identity = new double[step.Length];
            for (int a = 0; a < term.Structure.Length; a++)
                identity[first + a] = term.Structure[a].Trace() / term.Structure[a].Dot(term.Structure[a]);
            double least = 2 * (Floor + (RelativeFloor * Math.Abs(slack.Trace())));
            double spread = Math.Min(1 / Math.Sqrt(_information.QuadraticForm(identity)), 1 + slack.Trace());
            Simd.AddScaled(step, least + spread, identity);
        }

        return step;
    }

    // One damped Newton step on the barrier problem. Returns whether another is worth taking.
    private bool MoveTowardsCentre(double[] step, double barrier, double curvatureBarrier)
    {
        double[] gradient = _information.Times(step);
        Simd.AddScaled(gradient, 1, _gradient);
        Matrix hessian = _information.Clone();
        for (int i = 0; i < _constraints.Length; i++)
        {
            (VarianceTerm term, int first, _) = _constraints[i];
            Matrix inverse = SlackAfter(i, step).Inverse();
            for (int a = 0; a < term.Structure.Length; a++)
            {
                Matrix twice = inverse * term.Structure[a] * inverse;
                gradient[first + a] -= barrier * inverse.Dot(term.Structure[a]);
                for (int b = 0; b <= a; b++)
                    hessian[first + a, first + b] += curvatureBarrier * twice.Dot(term.Structure[b]);
            }
        }

        double[] move = new SmallCholesky(hessian).Solve(gradient);
        double decrement = Simd.Dot(move, gradient), before = Objective(step, barrier);
        for (double length = 1; length > 1e-6; length /= 2)
        {
            double[] trial = (double[])step.Clone();
            Simd.AddScaled(trial, -length, move);
            if (Objective(trial, barrier) < before)
            {
                trial.CopyTo(step, 0);
                return decrement > 0.25 * barrier;
            }
        }

        return false;
    }
}
