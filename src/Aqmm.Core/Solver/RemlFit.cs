using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>All that REML needs of a response y: X'y and y'y. So choosing the variances never touches a row.</summary>
internal sealed record WorkingResponse(Effects Scores, double SumOfSquares)
{
    /// <summary>
    /// The response X * coefficients + noise, from the noise's own scores and sum of squares. The fixed part is left out:
    /// a fit would only return it, and it would cost the sums of squares their digits.
    /// </summary>
    public static WorkingResponse Of(Problem problem, Effects coefficients, Effects noiseScores, double noiseSquares)
    {
        coefficients = coefficients.Clone();
        foreach (int column in problem.FixedColumns)
            coefficients.Shared[column] = 0;
        Effects scores = problem.Multiply(problem.Gram, coefficients).Add(1, noiseScores);
        return new WorkingResponse(scores, problem.Dot(coefficients, scores) + problem.Dot(coefficients, noiseScores) + noiseSquares);
    }
}

/// <summary>The Gaussian mixed model of one response at one value of the variances.</summary>
internal sealed class RemlFit
{
    public RemlFit(VariancePoint point, WorkingResponse response)
    {
        Problem problem = point.Factor.Problem;
        (Point, Coefficients) = (point, point.Factor.Solve(response.Scores));
        DegreesOfFreedom = problem.TotalWeight - problem.FixedColumns.Length;

        // A response that the model fits exactly leaves only rounding error, of either sign.
        double floor = (1e-13 * response.SumOfSquares) + (1e-24 * problem.TotalWeight);
        ResidualVariance = Math.Max(response.SumOfSquares - problem.Dot(Coefficients, response.Scores), floor) / DegreesOfFreedom;
        Deviance = point.Factor.IsPositiveDefinite
            ? point.Factor.LogDeterminant + (DegreesOfFreedom * (1 + Math.Log(2 * Math.PI * ResidualVariance)))
            : double.PositiveInfinity;
    }

    public VariancePoint Point { get; }

    public Penalty Penalty => Point.Penalty;

    public Effects Coefficients { get; }

    public double DegreesOfFreedom { get; }

    public double ResidualVariance { get; }

    /// <summary>Minus twice the restricted log-likelihood, with the residual variance profiled out.</summary>
    public double Deviance { get; }

    /// <summary>The variance of the fitted values, averaged over the rows.</summary>
    public double FitVariance => ResidualVariance * Math.Max(Point.Edf, 1) / Point.Factor.Problem.TotalWeight;

    public bool Converged { get; set; }

    /// <summary>Whether the search stopped because the residual variance is zero to working precision.</summary>
    public bool Interpolates { get; set; }

    /// <summary>What another step in the variances would gain.</summary>
    public double PredictedFall { get; set; }

    public int Iterations { get; set; }

    /// <summary>A term's covariance in the units of the response.</summary>
    public Matrix Covariance(int term)
    {
        int size = Point.Factor.Problem.Terms[term].Size;
        return ResidualVariance * (Penalty.Covariances[term] ?? new Matrix(size, size));
    }
}
