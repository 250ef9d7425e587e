using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// One quantile: the centre, a multiple of the spread, a departure, and exact parametric coefficients.
/// </summary>
internal sealed record AnchoredQuantile : IDisposable
{
    // Fewer rows than this for each coefficient cannot improve on the centre's own quantile.
    private const double LeastRows = 3;

    public required Anchor Anchor { get; init; }

    public required double Tau { get; init; }

    /// <summary>The anchor's, or with bounds that of the rows whose quantile lies within them.</summary>
    public required QuantileDesign Design { get; init; }

    /// <summary>The quantile of the restored errors, which multiplies the anchor's scale.</summary>
    public required double Level { get; init; }

    /// <summary>
    /// Null in an ordinary quantile regression, where the quantile is at a bound for nearly all rows, and in a replicate
    /// of a fit that needed none.
    /// </summary>
    public required Departure? Departure { get; init; }

    /// <summary>The quantile's coefficients less the centre's.</summary>
    public required Effects Shift { get; init; }

    /// <summary>The standardised residuals of the restored errors.</summary>
    public required RowVector Residuals { get; init; }

    public required StepOutcome[] Trace { get; init; }

    /// <summary>Whether too few rows have their quantile within the bounds to fit it by them.</summary>
    public bool IsAtBound { get; init; }

    public static AnchoredQuantile Fit(Anchor anchor, double tau, WarmStart? warm)
    {
        QuantileDesign? design = anchor.Centre.Bounds is { } bounds ? WithinBounds(anchor, bounds, tau) : anchor.Design;
        RowSet rows = (design ?? anchor.Design).Rows;
        double level = design is null ? anchor.Unit * anchor.Law.Quantile(tau) : rows.MidQuantile(anchor.Errors, tau);
        Effects shift = anchor.Scale.Times(level);
        RowVector residuals = rows.Compute(
            new RowArithmetic.Combination(1, level, 0), [anchor.Errors, anchor.ScaleDirection]);
        var quantile = new AnchoredQuantile
        {
            Anchor = anchor,
            Tau = tau,
            Design = design ?? anchor.Design,
            Level = level,
            Departure = null,
            Shift = shift,
            Residuals = residuals,
            Trace = [],
            IsAtBound = design is null,
        };
        if (design is null)
            return quantile;
        bool mayDepart = !anchor.IsOrdinary && (warm?.MayDepart ?? true);
        Departure? departure = mayDepart ? Departure.Of(design, residuals, tau, anchor, warm) : null;
        (Effects exact, StepOutcome outcome) = ExactStep.Apply(design, residuals, tau, anchor.Unit);
        shift =
            (departure is null ? shift : shift.Plus(1, design.Columns.Collapse(departure.Coefficients))).Plus(1, exact);

        // The exact step balances the rows by their precisions. A last change of level puts the share tau of them
        // below.
        double excess = anchor.IsOrdinary ? 0 : rows.MidQuantile(residuals, tau);
        if (Math.Abs(excess) > ResidualSummary.ExactFit)
        {
            rows.Advance(residuals, excess, anchor.ScaleDirection);
            (shift, level) = (shift.Plus(excess, anchor.Scale), level + excess);
        }

        StepOutcome[] trace = departure is null ? [outcome] : [departure.Outcome, outcome];
        return quantile with { Departure = departure, Level = level, Shift = shift, Trace = trace };
    }

    public void Dispose()
    {
        Residuals.Dispose();
        if (ReferenceEquals(Design, Anchor.Design))
            return;
        Design.Dispose();
        Design.Rows.Dispose();
    }

    private static QuantileDesign? WithinBounds(Anchor anchor, Bounds bounds, double tau)
    {
        Problem problem = anchor.Problem;
        double[] ranks = anchor.Likelihood.Tally.Tabulate(cell => anchor.Law.Cdf(cell.Residual, cell.Noise));
        using RowVector informative =
            bounds.Informative(problem.Rows, anchor.LeftOut, anchor.Centre.Sites.InverseSpread, ranks, tau);
        RowSet rows = anchor.Design.Rows.Times(informative);
        if (rows.TotalWeight * Math.Min(tau, 1 - tau) >= LeastRows * Math.Max(problem.FixedColumns.Length, 1))
            return QuantileDesign.Of(problem, rows, anchor.Precisions).Stretched(anchor.Design.Columns.Extras);
        rows.Dispose();
        return null;
    }
}
