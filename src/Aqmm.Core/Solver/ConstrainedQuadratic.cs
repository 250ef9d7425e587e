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
    // A solution takes hundreds of tiny factors and products, which would cost more to allocate than to compute.
    private readonly Scratch _whole = new(slopes.Length);
    private readonly Scratch[] _terms = Array.ConvertAll(constraints, constraint => new Scratch(constraint.Term.Size));

    public double[] Minimise()
    {
        double[] step = _whole.Factor.Refactor(information).Solve(slopes);
        Simd.Scale(step, -1);
        return double.IsFinite(Objective(step, 1)) ? step : FollowBarrier();
    }

    private SmallCholesky SlackAfter(int constraint, double[] step)
    {
        (VarianceTerm term, int first, Matrix slack) = constraints[constraint];
        Matrix change = _terms[constraint].Sum.Clear();
        for (int a = 0; a < term.Structure.Length; a++)
            change.Add(step[first + a], term.Structure[a]);
        return _terms[constraint].Factor.Refactor(change.Add(1, slack));
    }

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
        Matrix hessian = _whole.Sum.Clear().Add(1, information);
        for (int i = 0; i < constraints.Length; i++)
        {
            (VarianceTerm term, int first, _) = constraints[i];
            Matrix inverse = SlackAfter(i, step).Inverse(_terms[i].Inverse);
            for (int a = 0; a < term.Structure.Length; a++)
            {
                Matrix once = _terms[i].Product.Clear().AddProduct(inverse, term.Structure[a]);
                Matrix twice = _terms[i].Sum.Clear().AddProduct(once, inverse);
                gradient[first + a] -= barrier * inverse.Dot(term.Structure[a]);
                for (int b = 0; b <= a; b++)
                    hessian[first + a, first + b] += curvatureBarrier * twice.Dot(term.Structure[b]);
            }
        }

        double[] move = _whole.Factor.Refactor(hessian).Solve(gradient);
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

    private sealed class Scratch(int size)
    {
        public Matrix Sum { get; } = new(size, size);

        public Matrix Product => field ??= new(size, size);

        public Matrix Inverse => field ??= new(size, size);

        public SmallCholesky Factor => field ??= new(Sum);
    }
}
