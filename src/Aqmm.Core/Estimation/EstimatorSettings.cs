using Aqmm.Estimation.Anchored;

namespace Aqmm.Estimation;

/// <summary>
/// All that decides a fit besides its data. It is saved with the model, so a replicate is fitted as the fit was.
/// </summary>
internal sealed record EstimatorSettings(FitMethod Method, IReadOnlyList<double> Quantiles)
{
    public PaperOptions Paper { get; init; } = new();

    public AnchoredTuning Tuning { get; init; } = AnchoredTuning.Default;

    /// <summary>The least value that the response can take, in its own units. A row there is censored.</summary>
    public double? LowerBound { get; init; }

    public double? UpperBound { get; init; }
}
