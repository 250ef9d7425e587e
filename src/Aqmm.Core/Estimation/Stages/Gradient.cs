using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// The derivative of one coefficient of a quantile in all that the stages pass on to each other. It is carried from the
/// last stage to the first, and each stage's equations take their share of it.
/// </summary>
/// <param name="direct">The gradient in the finished coefficients.</param>
/// <param name="alongScale">Its product with the scale's coefficients, which is given apart: see the jackknife.</param>
/// <param name="needsClusters">Whether the adjoints must keep their clusters' part.</param>
internal sealed class Gradient(Effects direct, double alongScale, bool needsClusters)
{
    public bool NeedsClusters => needsClusters;

    /// <summary>In the quantile's coefficients, as they were before the stages that it has passed.</summary>
    public Effects Quantile { get; set; } = direct;

    /// <summary>In the equation that puts the share tau of the rows below the quantile.</summary>
    public double Level { get; set; }

    /// <summary>In the restored errors, as a combination of the columns.</summary>
    public Effects Errors { get; set; } = Effects.Zero(direct.Shard);

    public Effects Location { get; set; } = Effects.Zero(direct.Shard);

    /// <summary>In the slope of the location's curves on the scale's.</summary>
    public double CurveSlope { get; set; }

    /// <summary>In the coefficients of the projected sigma.</summary>
    public Effects Scale { get; set; } = Effects.Zero(direct.Shard);

    /// <summary>In those of log sigma.</summary>
    public Effects LogScale { get; set; } = Effects.Zero(direct.Shard);

    /// <summary>What the constant of log sigma gains from its own score, besides.</summary>
    public double ScaleConstant { get; set; }

    /// <summary>The product of <see cref="Quantile"/> with the scale's coefficients.</summary>
    public double Along(Effects scale, RowSet rows) => alongScale + rows.Dot(Quantile.Plus(-1, Direct), scale);

    /// <summary>An adjoint, without its clusters' part unless that is needed.</summary>
    public Effects Trimmed(Effects adjoint) => needsClusters ? adjoint : adjoint with { Clusters = null };

    private Effects Direct { get; } = direct;
}
