using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Paper;
using Aqmm.Estimation.Quantiles;

namespace Aqmm.Estimation;

/// <summary>Runs a method on a problem: the user's own, a bootstrap replicate or a fold.</summary>
internal sealed record Estimator(EstimatorSettings Settings)
{
    public WarmStart? Warm { get; init; }

    /// <summary>Whether to find the shift for predictive calibration, which a replicate does not need.</summary>
    public bool Calibrates { get; init; }

    /// <summary>Whether an anchored quantile gets its check loss and the shares of its negative residuals.</summary>
    public bool DescribesResiduals { get; init; } = true;

    /// <summary>
    /// Makes what adds standard errors to each anchored quantile, while its residuals are still at hand.
    /// </summary>
    public Func<Anchor, IErrorMethod>? Errors { get; init; }

    /// <summary>Work that needs only the location-scale model, and so can run beside the anchored quantiles.</summary>
    public Action<LocationScaleFit>? Beside { get; init; }

    /// <summary>
    /// Whether nothing will start from this fit, so that what only the location-scale model needed can go early.
    /// </summary>
    public bool IsLast { get; init; }

    public IProgress<WorkProgress>? Progress { get; init; }

    public Estimate[] Fit(Problem problem)
    {
        Estimate[] estimates = Settings.Method switch
        {
            FitMethod.Mean => [FitMean(problem)],
            FitMethod.Anchored => new QuantileEstimator(this).Fit(problem),
            FitMethod.Paper => new PaperEstimator(Settings, Progress).Fit(problem, Warm?.Estimates[0].Variances),
            _ => throw new AqmmException($"{Settings.Method} is not a method."),
        };
        estimates = Array.ConvertAll(estimates, estimate => MonotoneStep.Apply(problem, estimate));

        // Nothing starts from a replicate, so its rows can go.
        if (Warm is not null)
            estimates[0].LocationScale?.Release();
        return estimates;
    }

    private Estimate FitMean(Problem problem)
    {
        Progress?.Report(new WorkProgress("Fitting the mean", 0, 1));
        Estimate estimate = MeanFit.Estimate(problem, Warm?.Estimates[0].Variances);
        Progress?.Report(new WorkProgress("Fitting the mean", 1, 1));
        return estimate;
    }
}

/// <summary>Standard errors for the quantiles of one anchor. Threads may share it.</summary>
internal interface IErrorMethod : IDisposable
{
    Estimate Add(WorkingQuantile quantile, Estimate estimate);
}
