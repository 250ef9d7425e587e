using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>What the derivatives of a quantile's own stages need: the check loss's curvature at the fit.</summary>
/// <param name="Quantile">The finished fit.</param>
/// <param name="Factor">The curvature in the parametric columns. Its matrix has their products with all.</param>
/// <param name="Density">The standardised residuals' mean density at zero.</param>
internal sealed record QuantileCurvature(WorkingQuantile Quantile, ArrowFactor Factor, double Density)
{
    /// <summary>The design's products with the projected scale.</summary>
    public Effects ScaleProducts { get; } = Quantile.Design.Plain.Gram.Times(Quantile.Scale);

    /// <summary>The check loss's slope, where a row that is fitted exactly counts half.</summary>
    public SmoothedLoss Signs => SmoothedLoss.Centred(Quantile.Tau, 2 * ResidualSummary.ExactFit);
}
