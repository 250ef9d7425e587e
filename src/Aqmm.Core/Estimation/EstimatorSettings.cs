namespace Aqmm.Estimation;

/// <summary>
/// All that decides a fit besides its data. It is saved with the model, so a replicate is fitted as the fit was.
/// </summary>
internal sealed record EstimatorSettings(FitMethod Method, IReadOnlyList<double> Quantiles)
{
    public PaperOptions Paper { get; init; } = new();

    public FitControl Control { get; init; } = FitControl.Default;

    public ResponseLimits Limits { get; init; } = ResponseLimits.None;
}
