using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Paper;

namespace Aqmm.Estimation;

/// <summary>Runs a method on a problem: the user's own, a bootstrap replicate or a fold.</summary>
internal sealed record Estimator(EstimatorSettings Settings)
{
    /// <summary>Fits of the same design to start from, one for each quantile. What they selected is kept.</summary>
    public Estimate[]? Starts { get; init; }

    /// <summary>Variances to start the centre from, in place of those of <see cref="Starts"/>.</summary>
    public CentreVariances? NearVariances { get; init; }

    /// <summary>Whether to find the shift for predictive calibration, which a replicate does not need.</summary>
    public bool Calibrates { get; init; }

    /// <summary>Whether an anchored quantile gets its check loss and the shares of its negative residuals.</summary>
    public bool DescribesResiduals { get; init; } = true;

    /// <summary>
    /// Makes what adds standard errors to each anchored quantile, while its residuals are still at hand.
    /// </summary>
    public Func<Anchor, IErrorMethod>? Errors { get; init; }

    /// <summary>Whether nothing will start from this fit, so that what only the centre needed can go early.</summary>
    public bool IsLast { get; init; }

    public IProgress<WorkProgress>? Progress { get; init; }

    public Estimate[] Fit(Problem problem)
    {
        Estimate[] estimates = Settings.Method switch
        {
            FitMethod.Mean => [FitMean(problem)],
            FitMethod.Anchored => FitAnchored(problem),
            FitMethod.Paper => new PaperEstimator(Settings, Progress).Fit(problem, Starts?[0].WarmStart),
            _ => throw new AqmmException($"{Settings.Method} is not a method."),
        };
        estimates = Array.ConvertAll(estimates, estimate => MonotoneStep.Apply(problem, estimate));

        // Nothing starts from a replicate, so its rows can go.
        if (Starts is not null)
            estimates[0].Centre?.Release();
        return estimates;
    }

    private Estimate FitMean(Problem problem)
    {
        Progress?.Report(new WorkProgress("Fitting the mean", 0, 1));
        Estimate estimate = MeanFit.Estimate(problem, Starts?[0].WarmStart);
        Progress?.Report(new WorkProgress("Fitting the mean", 1, 1));
        return estimate;
    }

    private Estimate[] FitAnchored(Problem problem)
    {
        Progress?.Report(new WorkProgress("Fitting the centre", 0, 1));
        problem = CurvePrior.Widen(problem, Starts?[0].Centre?.Location.Model);
        Centre centre = CentreRounds.Fit(problem, Settings, Starts?[0].Centre, NearVariances);
        problem.Rows.Shard.Regroup();
        bool mayDepart = Starts?.Any(start => start.WarmStart?.MayDepart ?? true) ?? true;
        using Anchor anchor = Anchor.Of(problem, centre, Settings.Tuning, mayDepart);
        if (IsLast && !centre.Interpolates)
            problem.Model.Gram.Dispose();
        using IErrorMethod? errors = Errors?.Invoke(anchor);
        if (IsLast)
        {
            centre.Sites.Weights.Dispose();
            centre.Sites.Pulls.Dispose();
        }

        var estimates = new Estimate[Settings.Quantiles.Count];
        int done = 0;
        Progress?.Report(new WorkProgress("Fitting quantiles", 0, estimates.Length));
        problem.Rows.Shard.ForEach(estimates.Length, index =>
        {
            using var quantile = AnchoredQuantile.Fit(anchor, Settings.Quantiles[index], Starts?[index].WarmStart);
            Estimate estimate = AnchoredEstimate.Of(quantile, Calibrates, DescribesResiduals);
            estimates[index] = estimate.NoErrorsReason is null ? errors?.Add(quantile, estimate) ?? estimate : estimate;
            lock (estimates)
                Progress?.Report(new WorkProgress("Fitting quantiles", ++done, estimates.Length));
        });
        return estimates;
    }
}

/// <summary>Standard errors for the quantiles of one anchor. Threads may share it.</summary>
internal interface IErrorMethod : IDisposable
{
    Estimate Add(AnchoredQuantile quantile, Estimate estimate);
}
