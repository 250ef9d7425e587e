using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>What any estimator gives for one quantile, or for the mean, in the solver's units.</summary>
internal sealed record Estimate
{
    public required double? Tau { get; init; }

    public required Effects Coefficients { get; init; }

    /// <summary>The covariance of each variance term.</summary>
    public required Matrix[] Covariances { get; init; }

    /// <summary>The effective degrees of freedom of each variance term. Only those of smooths are used.</summary>
    public required double[] Edf { get; init; }

    /// <summary>Every step that led to this estimate.</summary>
    public required StepOutcome[] Trace { get; init; }

    public bool Converged => StepOutcome.AllConverged(Trace);

    /// <summary>Whether the residual variance is zero to working precision.</summary>
    public bool Interpolates { get; init; }

    public required int Iterations { get; init; }

    public required ResidualSummary Residuals { get; init; }

    public required double Scale { get; init; }

    /// <summary>
    /// The location, scale and mixture that all the quantiles share. Only the anchored estimator has them.
    /// </summary>
    public LocationScaleFit? LocationScale { get; init; }

    /// <summary>The Gaussian fit, where that is the whole of the estimate.</summary>
    public RemlFit? Gaussian { get; init; }

    /// <summary>The share of the restored errors that lie below the quantile.</summary>
    public double? PnrAdjusted { get; init; }

    /// <summary>The share of the rows that are tied at the response's own quantile.</summary>
    public double TiedShare { get; init; }

    public double? LogLik { get; init; }

    /// <summary>The last width of the band. Only the paper's method has it.</summary>
    public double? Omega { get; init; }

    public double? PredictiveShift { get; init; }

    /// <summary>Where this fit ended, for a replicate or a fold to start from.</summary>
    public FittedVariances? Variances { get; init; }

    public SamplingError? Error { get; init; }

    public string? NoErrorsReason { get; init; }

    /// <summary>What any covariance of the coefficients must gain for what the bounds hide, if they hide any.</summary>
    public Matrix? Hidden { get; init; }
}

/// <summary>
/// The covariance of the coefficients of the model's columns, and what a band adds for the bias of smoothing.
/// </summary>
internal sealed record SamplingError(Matrix Covariance, Matrix SmoothingBias)
{
    /// <summary>The covariance before it was raised to a floor, or null if it was not.</summary>
    public Matrix? Unraised { get; init; }

    /// <summary>The degrees of freedom of an estimated density that scales the covariance, if there is one.</summary>
    public double? Freedom { get; init; }

    /// <summary>The fixed columns that rest on very few units or rows.</summary>
    public int[] ThinColumns { get; init; } = [];

    /// <summary>What the covariances with another quantile's coefficients are made from, if it was kept.</summary>
    public IInfluences? Influences { get; init; }

    /// <summary>L such that <see cref="SmoothingBias"/> is L L', with the same columns at every quantile.</summary>
    public Matrix? BiasLoadings { get; init; }
}

/// <summary>Each independent unit's influence on the coefficients of one quantile.</summary>
internal interface IInfluences
{
    /// <summary>The covariance of these coefficients with those of other influences of the same kind.</summary>
    Matrix Covariance(IInfluences other);
}

/// <summary>The weighted mean check loss, and the weighted share of negative residuals.</summary>
internal readonly record struct ResidualSummary(double CheckLoss, double Pnr)
{
    /// <summary>A residual nearer to zero than this, in the solver's units, is an exact fit.</summary>
    public const double ExactFit = 1e-8;

    public static ResidualSummary Of(RowSet rows, RowVector residuals, double tau)
    {
        double[] sums = rows.Map(new Totals(tau), [residuals], [], 2);
        return new(sums[0] / rows.TotalWeight, sums[1] / rows.TotalWeight);
    }

    private readonly record struct Totals(double Tau) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T residual = row.Input(0);
            row.Sum(0, T.Max(residual * Tau, residual * (Tau - 1)));
            row.Sum(1, T.IsLess(residual, -ExactFit));
        }
    }
}
