using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>What any estimator gives for one quantile, or for the mean, in the solver's units.</summary>
internal sealed record Estimate
{
    public required double? Tau { get; init; }

    public required Effects Coefficients { get; init; }

    /// <summary>The covariance of each variance term. A stretch's is not used.</summary>
    public required Matrix[] Covariances { get; init; }

    /// <summary>The effective degrees of freedom of each variance term. Only those of smooths are used.</summary>
    public required double[] Edf { get; init; }

    public required bool Converged { get; init; }

    /// <summary>Whether the residual variance is zero to working precision.</summary>
    public bool Interpolates { get; init; }

    public required int Iterations { get; init; }

    public required ResidualSummary Residuals { get; init; }

    public required double Scale { get; init; }

    /// <summary>The size of a residual, whatever the outliers. Only the anchored estimator has it.</summary>
    public double? RobustScale { get; init; }

    /// <summary>Whether a few residuals dwarf all the others.</summary>
    public bool HasGrossOutliers { get; init; }

    /// <summary>The share of the rows that are tied at the response's own quantile.</summary>
    public double TiedShare { get; init; }

    public double? LogLik { get; init; }

    /// <summary>The last width of the band. Only the paper's method has it.</summary>
    public double? Omega { get; init; }

    public double? PredictiveShift { get; init; }

    /// <summary>Where this fit's variances ended, for a bootstrap replicate to start from.</summary>
    public WarmStart? WarmStart { get; init; }

    /// <summary>The likely size of each shared coefficient's bias, which its errors allow for however they are found.</summary>
    public double[]? Bias { get; init; }

    public SamplingError? Error { get; init; }

    public string? NoErrorsReason { get; init; }
}

/// <summary>Relative covariances by variance term: the centre's (or the mean's), and the departure's.</summary>
internal sealed record WarmStart(Matrix?[] Centre, Matrix?[]? Departure);

/// <summary>The covariance of the coefficients of the model's columns, and the allowance for smoothing bias that a band adds.</summary>
internal sealed record SamplingError(Matrix Covariance, Matrix SmoothingBias)
{
    /// <summary>The fixed columns that rest on very few units or rows.</summary>
    public int[] ThinColumns { get; init; } = [];
}

/// <summary>The weighted mean check loss, and the weighted share of negative residuals.</summary>
internal readonly record struct ResidualSummary(double CheckLoss, double Pnr)
{
    /// <summary>A residual nearer to zero than this, in the solver's units, is an exact fit.</summary>
    public const double ExactFit = 1e-8;

    public static ResidualSummary Of(Problem problem, RowVector residuals, double tau) => new(
        problem.Passes.Sums(residuals, SmoothedLoss.Check(tau)).Value / problem.TotalWeight,
        problem.Passes.Sums(residuals, SmoothedLoss.Below(-ExactFit)).SquaredDerivative / problem.TotalWeight);
}
