using MathNet.Numerics.Optimization;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Estimation.Paper;

/// <summary>
/// Step 2(a), by MathNet's optimisers. They throw away their work when they reach a limit or a kink, so this keeps the
/// best point that they have tried. The next omega resumes from it.
/// </summary>
internal sealed class Maximiser(LoopLikelihood likelihood, double rows)
{
    private const int EvaluationsPerParameter = 50, MaxQuasiNewtonSteps = 100;
    private const double Hopeless = 1e100;

    private double _startValue;

    public double[] Theta { get; } = [.. likelihood.Start];

    public double Value { get; private set; }

    /// <param name="optimizer">The method.</param>
    /// <param name="reach">How far theta may have to move: the size of the first simplex.</param>
    /// <param name="tolerance">On the log-likelihood of a row.</param>
    public void Run(PaperOptimizer optimizer, double reach, double tolerance)
    {
        Value = _startValue = likelihood.Value(Theta);
        Vector start = Vector.Build.DenseOfArray(Theta);
        try
        {
            if (optimizer == PaperOptimizer.Bfgs)
            {
                new BfgsMinimizer(tolerance, tolerance, tolerance, MaxQuasiNewtonSteps)
                    .FindMinimum(ObjectiveFunction.Gradient(CostAndGradient), start);
                return;
            }

            int evaluations = EvaluationsPerParameter * Math.Max(Theta.Length, 10);
            NelderMeadSimplex.Minimum(
                ObjectiveFunction.Value(Cost), start, Vector.Build.Dense(Theta.Length, reach), tolerance, evaluations);
        }
        catch (OptimizationException)
        {
            // Whether the fit has converged is for step 2(b) to say.
        }
    }

    private double Cost(Vector point) => Record(point.AsArray(), likelihood.Value(point.AsArray()));

    private (double, Vector) CostAndGradient(Vector point)
    {
        var gradient = new double[Theta.Length];
        double cost = Record(point.AsArray(), likelihood.Value(point.AsArray(), gradient));
        return (cost, Vector.Build.Dense(gradient.Length, i => double.IsFinite(gradient[i]) ? -gradient[i] / rows : 0));
    }

    // The cost starts at one, which turns the optimisers' relative tolerances into absolute ones.
    private double Record(double[] point, double value)
    {
        if (!double.IsFinite(value))
            return Hopeless;
        if (value > Value)
        {
            Value = value;
            point.CopyTo(Theta, 0);
        }

        return 1 + ((_startValue - value) / rows);
    }
}
