using Aqmm.Algebra;

namespace Aqmm.Solver;

/// <summary>The constraint that a covariance's change plus its slack is positive definite.</summary>
/// <param name="structure">The change that each of its parameters makes.</param>
/// <param name="first">Where those start among all the parameters.</param>
/// <param name="slack">How far the covariance may fall.</param>
internal sealed class PositiveMatrix(Matrix[] structure, int first, Matrix slack)
{
    private readonly Matrix _sum = new(slack.Rows, slack.Rows), _inverse = new(slack.Rows, slack.Rows);
    private readonly SmallCholesky _factor = new(slack.Rows);

    public Matrix Slack => slack;

    public int First => first;

    private Matrix[] Products => field ??= Array.ConvertAll(structure, own => new Matrix(own.Rows, own.Rows));

    /// <summary>Minus infinity where the constraint is broken.</summary>
    public double LogDeterminant(double[] step) => After(step).LogDeterminant();

    /// <summary>The step in so many parameters that adds the identity to this covariance.</summary>
    public double[] Identity(int parameters)
    {
        var step = new double[parameters];
        for (int a = 0; a < structure.Length; a++)
            step[first + a] = structure[a].Trace() / structure[a].Dot(structure[a]);
        return step;
    }

    /// <summary>Marks its parameters as held, at the step that takes all the slack.</summary>
    public void HoldAtLimit(double[] step, bool[] held)
    {
        for (int a = 0; a < structure.Length; a++)
            (step[first + a], held[first + a]) = (-slack.Dot(structure[a]) / structure[a].Dot(structure[a]), true);
    }

    /// <summary>Whether an objective with this gradient rises however the covariance grows.</summary>
    public bool RisesEveryWay(double[] gradient)
    {
        _sum.Clear();
        for (int a = 0; a < structure.Length; a++)
            _sum.Add(gradient[first + a] / structure[a].Dot(structure[a]), structure[a]);
        return _factor.Refactor(_sum).IsFullRank;
    }

    /// <summary>Adds multiples of the gradient of minus the log determinant, and of its Hessian's lower triangle.</summary>
    public void AddBarrier(double[] step, (double Scale, double[] Sum) gradient, (double Scale, Matrix Sum) hessian)
    {
        After(step).Inverse(_inverse);
        for (int a = 0; a < structure.Length; a++)
        {
            // The curvature is the trace of the product of two of these.
            Matrix turned = Products[a].Clear().AddProduct(structure[a], _inverse).Transpose(_sum);
            gradient.Sum[first + a] -= gradient.Scale * _inverse.Dot(structure[a]);
            for (int b = 0; b <= a; b++)
                hessian.Sum[first + a, first + b] += hessian.Scale * turned.Dot(Products[b]);
        }
    }

    private SmallCholesky After(double[] step)
    {
        _sum.Clear();
        for (int a = 0; a < structure.Length; a++)
            _sum.Add(step[first + a], structure[a]);
        return _factor.Refactor(_sum.Add(1, slack));
    }
}
