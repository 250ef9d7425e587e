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
        RowSet? rows = anchor.Model.Bounds is { } bounds ? WithinBounds(anchor, bounds, tau) : anchor.Design.Rows;
        (Anchor, Tau, Earlier, IsAtBound) = (anchor, tau, earlier, rows is null);
        rows ??= anchor.Design.Rows;
        (RowVector precisions, Scale) = anchor.Shaped is { } shaped
            ? ShapeOffset.LocalScale(anchor, shaped, tau)
            : (anchor.Design.Precisions, anchor.Scale.Coefficients);
        Design = anchor.Shaped is null && ReferenceEquals(rows, anchor.Design.Rows)
            ? anchor.Design
            : QuantileDesign.Of(anchor.Problem, rows, precisions);
        ScaleDirection = anchor.Shaped is null ? anchor.Scale.Direction : Design.Direction(Scale, new());
        Shift = Effects.Zero(Design.Rows.Shard);
    }

    public Anchor Anchor { get; }

    public double Tau { get; }

    /// <summary>Those of the fit that a replicate starts from.</summary>
    public FittedVariances? Earlier { get; }

    /// <summary>
    /// The anchor's. With bounds it has only the rows whose quantile lies within them, and with shapes it has the
    /// precisions of <see cref="ShapeOffset.LocalScale"/>.
    /// </summary>
    public QuantileDesign Design { get; }

    /// <summary>The coefficients of one over the design's precisions.</summary>
    public Effects Scale { get; }

    /// <summary>The change that they make in the standardised residuals.</summary>
    public RowVector ScaleDirection { get; }

    /// <summary>Whether too few rows have their quantile within the bounds to fit it by them.</summary>
    public bool IsAtBound { get; }

    /// <summary>False in an ordinary quantile regression, and in a replicate of a fit that needed none.</summary>
    public bool MayDepart =>
        !Anchor.IsOrdinary && !Anchor.Control.Omits(Correction.Departure) && (Earlier?.MayDepart ?? true);

    public FitScope<QuantileCurvature> Stages { get; } = new();

    /// <summary>The quantile's coefficients less the location's.</summary>
    public Effects Shift { get; set; }

    /// <summary>The standardised residuals of the restored errors.</summary>
    public RowVector Residuals { get; } = new();

    /// <summary>The multiple of that scale that the shift holds.</summary>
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
        if (!ReferenceEquals(Design.Rows, Anchor.Design.Rows))
            Design.Rows.Dispose();
        if (Anchor.Shaped is not null)
            Array.ForEach([Design.Precisions, ScaleDirection], vector => vector.Dispose());
    }

    private static RowSet? WithinBounds(Anchor anchor, Bounds bounds, double tau)
    {
        (Problem problem, RestoredErrors errors) = (anchor.Problem, anchor.Errors);
        double[] ranks = errors.Likelihood.Tally.Tabulate(cell => errors.Mixture.Cdf(cell.Residual, cell.Noise));
        using RowVector informative =
            bounds.Informative(problem.Rows, errors.Cavity, anchor.Model.Sites.InverseScale, ranks, tau);
        RowSet rows = anchor.Design.Rows.Times(informative);

        // Where most rows remain, it is not the bounds that make them few.
        if (rows.TotalWeight * Math.Min(tau, 1 - tau) >= LeastRows * Math.Max(problem.FixedColumns.Length, 1)
            || 2 * rows.TotalWeight > anchor.Design.Rows.TotalWeight)
            return rows;
        rows.Dispose();
        return null;
    }
}
