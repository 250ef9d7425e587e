using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>slopes' x + x' information x / 2, within bounds and the constraints on covariances.</summary>
/// <param name="slopes">The gradient at zero.</param>
/// <param name="information">It is positive definite.</param>
/// <param name="least">The bound of each parameter that is a variance on its own, and elsewhere minus infinity.</param>
/// <param name="matrices">The constraints on the others.</param>
internal sealed class ConstrainedQuadratic(
    double[] slopes, Matrix information, double[] least, PositiveMatrix[] matrices)
{
    private const int MostPivotingRounds = 8;

    // A solution takes many small factors, which would cost more to allocate than to compute.
    private readonly Matrix _curvature = new(slopes.Length, slopes.Length);
    private readonly SmallCholesky _factor = new(slopes.Length);

    /// <param name="precision">About how much more than its least the objective may be, for each constraint.</param>
    /// <param name="useless">If the objective surely cannot fall by this much, any feasible step will do.</param>
    public double[] Minimise(double precision, double useless = 0) =>
        ByPivoting() ?? FollowBarrier(Math.Clamp(precision, 1e-9, 1e-3), useless);

    public double Objective(double[] step) => Simd.Dot(slopes, step) + (information.QuadraticForm(step) / 2);

    // Each round holds the bounds that were broken and frees those that pull inwards (Judice and Pires, 1994). That
    // takes two or three factors, and the barrier dozens. Null if it goes round in circles, or if a covariance should
    // reach its limit in some directions only.
    private double[]? ByPivoting()
    {
        double[] step = new double[slopes.Length], bounds = [.. least];
        var held = new bool[step.Length];
        for (int round = 0; round < MostPivotingRounds; round++)
        {
            // A column without a diagonal takes no part in the factor.
            Matrix free = _curvature.Clear().Add(1, information);
            for (int a = 0; a < step.Length; a++)
                (step[a], free[a, a]) = held[a] ? (bounds[a], 0.0) : (0.0, free[a, a]);
            Simd.AddScaled(step, -1, _factor.Refactor(free).Solve(Gradient(step)));
            double[] gradient = Gradient(step);
            bool isSettled = true;
            for (int a = 0; a < step.Length; a++)
            {
                if (double.IsFinite(least[a]) && (held[a] ? gradient[a] < 0 : step[a] < least[a]))
                    (held[a], isSettled) = (!held[a], false);
            }

            if (!isSettled)
                continue;
            if (Array.Find(matrices, own => !held[own.First] && !double.IsFinite(own.LogDeterminant(step))) is { } broken)
            {
                broken.HoldAtLimit(bounds, held);
                continue;
            }

            bool isLeast = Array.TrueForAll(matrices, own => !held[own.First] || own.RisesEveryWay(gradient));
            return isLeast && double.IsFinite(Simd.Sum(step)) ? step : null;
        }

        return null;
    }

    private double[] Gradient(double[] step)
    {
        double[] gradient = information.Times(step);
        Simd.AddScaled(gradient, 1, slopes);
        return gradient;
    }

    // It is not finite outside the constraints.
    private double LogSlack(double[] step)
    {
        double sum = 0;
        for (int a = 0; a < step.Length; a++)
            sum += double.IsFinite(least[a]) ? Math.Log(step[a] - least[a]) : 0;
        foreach (PositiveMatrix matrix in matrices)
            sum += matrix.LogDeterminant(step);
        return sum;
    }

    private double[] FollowBarrier(double precision, double useless)
    {
        double[] step = InteriorStart();
        double logSlack = LogSlack(step);

        // On the path, the objective is within this many barriers of its least. Twice allows for being near it.
        int gap = 2 * (least.Count(double.IsFinite) + matrices.Sum(own => own.Slack.Rows));
        for (double barrier = 1, previous = 1; barrier > precision; previous = barrier, barrier /= 30)
        {
            // The first move after lowering the barrier keeps the old curvature, which makes it the path's tangent.
            bool moving = MoveTowardsCentre(step, ref logSlack, barrier, previous) || previous != barrier;
            for (int iteration = 0; moving && iteration < 50; iteration++)
                moving = MoveTowardsCentre(step, ref logSlack, barrier, barrier);
            if ((gap * barrier) - Objective(step) < useless)
                break;
        }

        return step;
    }

    // About one standard error inside every boundary, along the identity.
    private double[] InteriorStart()
    {
        static double Distance(double curvature, double slack) =>
            (2 * (VarianceStep.Floor + (VarianceStep.RelativeFloor * Math.Abs(slack))))
            + Math.Min(1 / Math.Sqrt(curvature), 1 + slack);

        var step = new double[slopes.Length];
        for (int a = 0; a < step.Length; a++)
            step[a] = double.IsFinite(least[a]) ? Distance(information[a, a], -least[a]) : 0;
        foreach (PositiveMatrix matrix in matrices)
        {
            double[] identity = matrix.Identity(step.Length);
            Simd.AddScaled(step, Distance(information.QuadraticForm(identity), matrix.Slack.Trace()), identity);
        }

        return step;
    }

    // One damped Newton step on the barrier problem. Returns whether another is worth taking.
    private bool MoveTowardsCentre(double[] step, ref double logSlack, double barrier, double curvatureBarrier)
    {
        double[] gradient = Gradient(step);
        Matrix hessian = _curvature.Clear().Add(1, information);
        for (int a = 0; a < step.Length; a++)
        {
            double inverse = 1 / (step[a] - least[a]);
            gradient[a] -= barrier * inverse;
            hessian[a, a] += curvatureBarrier * inverse * inverse;
        }

        foreach (PositiveMatrix matrix in matrices)
            matrix.AddBarrier(step, (barrier, gradient), (curvatureBarrier, hessian));
        double[] move = _factor.Refactor(hessian).Solve(gradient);
        double decrement = Simd.Dot(move, gradient), before = Objective(step) - (barrier * logSlack);
        var trial = new double[step.Length];
        for (double length = 1; length > 1e-6; length /= 2)
        {
            step.CopyTo(trial, 0);
            Simd.AddScaled(trial, -length, move);
            if (LogSlack(trial) is var there && double.IsFinite(there) && Objective(trial) - (barrier * there) < before)
            {
                trial.CopyTo(step, 0);
                logSlack = there;
                return decrement > 0.25 * barrier;
            }
        }

        return false;
    }
}
