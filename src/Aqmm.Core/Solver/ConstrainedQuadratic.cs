using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// slopes' x + x' information x / 2, over the x for which each term's change plus its slack is positive definite.
/// A term's parameters start at its First.
/// </summary>
internal sealed class ConstrainedQuadratic(
    double[] slopes, Matrix information, (VarianceTerm Term, int First, Matrix Slack)[] constraints)
{
    public double[] Minimise()
    {
        double[] step = new SmallCholesky(information).Solve(slopes);
        Simd.Scale(step, -1);
        return double.IsFinite(Objective(step, 1)) ? step : FollowBarrier();
    }

    private Matrix Change(int constraint, double[] step)
    {
        (VarianceTerm term, int first, _) = constraints[constraint];
        var change = new Matrix(term.Size, term.Size);
        for (int a = 0; a < term.Structure.Length; a++)
            change.Add(step[first + a], term.Structure[a]);
        return change;
    }

    private SmallCholesky SlackAfter(int constraint, double[] step) =>
        new(Change(constraint, step).Add(1, constraints[constraint].Slack));

    public double Objective(double[] step, double barrier)
    {
        double value = Simd.Dot(slopes, step) + (information.QuadraticForm(step) / 2);
        for (int i = 0; barrier > 0 && i < constraints.Length; i++)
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
        var step = new double[slopes.Length];
        foreach ((VarianceTerm term, int first, Matrix slack) in constraints)
        {
            var identity = new double[step.Length];
            for (int a = 0; a < term.Structure.Length; a++)
                identity[first + a] = term.Structure[a].Trace() / term.Structure[a].Dot(term.Structure[a]);
            double least = 2 * (VarianceStep.Floor + (VarianceStep.RelativeFloor * Math.Abs(slack.Trace())));
            double spread = Math.Min(1 / Math.Sqrt(information.QuadraticForm(identity)), 1 + slack.Trace());
            Simd.AddScaled(step, least + spread, identity);
        }

        return step;
    }

    // One damped Newton step on the barrier problem. Returns whether another is worth taking.
    private bool MoveTowardsCentre(double[] step, double barrier, double curvatureBarrier)
    {
        double[] gradient = information.Times(step);
        Simd.AddScaled(gradient, 1, slopes);
        Matrix hessian = information.Clone();
        for (int i = 0; i < constraints.Length; i++)
        {
            (VarianceTerm term, int first, _) = constraints[i];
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
