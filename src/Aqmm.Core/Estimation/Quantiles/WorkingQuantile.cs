using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Start;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>One quantile, as its stages move it away from the anchor's location.</summary>
internal sealed class WorkingQuantile : IDisposable
{
    // Fewer rows than this for each coefficient cannot improve on the mixture's own quantile.
    private const double LeastRows = 3;

    public WorkingQuantile(Anchor anchor, double tau, FittedVariances? earlier)
    {
        QuantileDesign? design = anchor.Model.Bounds is { } bounds ? WithinBounds(anchor, bounds, tau) : anchor.Design;
        (Anchor, Tau, Earlier, Design, IsAtBound) = (anchor, tau, earlier, design ?? anchor.Design, design is null);
        Shift = Effects.Zero(Design.Rows.Shard);
    }

    public Anchor Anchor { get; }

    public double Tau { get; }

    /// <summary>Those of the fit that a replicate starts from.</summary>
    public FittedVariances? Earlier { get; }

    /// <summary>The anchor's, or with bounds that of the rows whose quantile lies within them.</summary>
    public QuantileDesign Design { get; }

    /// <summary>Whether too few rows have their quantile within the bounds to fit it by them.</summary>
    public bool IsAtBound { get; }

    /// <summary>False in an ordinary quantile regression, and in a replicate of a fit that needed none.</summary>
    public bool MayDepart => !Anchor.IsOrdinary && (Earlier?.MayDepart ?? true);

    public FitScope<QuantileCurvature> Stages { get; } = new();

    /// <summary>The quantile's coefficients less the location's.</summary>
    public Effects Shift { get; set; }

    /// <summary>The standardised residuals of the restored errors.</summary>
    public RowVector Residuals { get; } = new();

    /// <summary>The multiple of the anchor's scale that the shift holds.</summary>
    public double Level { get; set; }

    public Departure? Departure { get; set; }

    public T Run<T>(Func<WorkingQuantile, T> stage)
        where T : IStage<QuantileCurvature> => Stages.Run(() => stage(this));

    public void Dispose()
    {
        Stages.Dispose();
        Residuals.Dispose();
        if (ReferenceEquals(Design, Anchor.Design))
            return;
        Design.Dispose();
        Design.Rows.Dispose();
    }

    private static QuantileDesign? WithinBounds(Anchor anchor, Bounds bounds, double tau)
    {
        (Problem problem, RestoredErrors errors) = (anchor.Problem, anchor.Errors);
        double[] ranks = errors.Likelihood.Tally.Tabulate(cell => errors.Mixture.Cdf(cell.Residual, cell.Noise));
        using RowVector informative =
            bounds.Informative(problem.Rows, errors.Cavity, anchor.Model.Sites.InverseScale, ranks, tau);
        RowSet rows = anchor.Design.Rows.Times(informative);

        // Where most rows remain, it is not the bounds that make them few.
        if (rows.TotalWeight * Math.Min(tau, 1 - tau) >= LeastRows * Math.Max(problem.FixedColumns.Length, 1)
            || 2 * rows.TotalWeight > anchor.Design.Rows.TotalWeight)
            return QuantileDesign.Of(problem, rows, anchor.Design.Precisions).Stretched(anchor.Design.Columns.Extras);
        rows.Dispose();
        return null;
    }
}
