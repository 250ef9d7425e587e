using Aqmm.Design;
using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Paper;
using Aqmm.Inference;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>Runs a method on a problem: the user's own, or a bootstrap replicate.</summary>
/// <param name="design">The model and its data.</param>
/// <param name="options">The method and its quantiles.</param>
internal sealed class Estimator(ModelDesign design, FitOptions options)
{
    /// <summary>Whether to add what only a final fit needs: its errors and its predictive shift.</summary>
    public bool Complete { get; init; }

    /// <summary>Fits of the same model to start from, one for each quantile.</summary>
    public Estimate[]? Starts { get; init; }

    public IProgress<WorkProgress>? Progress { get; init; }

    public Estimate[] Fit(Problem problem) => options.Method switch
    {
        FitMethod.Mean => [FitMean(problem)],
        FitMethod.Anchored => FitAnchored(problem),
        FitMethod.Paper => new PaperEstimator(design, options, Progress).Fit(problem, Starts?[0].WarmStart),
        _ => throw new AqmmException($"{options.Method} is not a method."),
    };

    private Estimate FitMean(Problem problem)
    {
        Progress?.Report(new WorkProgress("Fitting the mean", 0, 1));
        MeanFit fit = MeanFit.Of(problem, Starts?[0].WarmStart?.Centre, MeanFit.FinalTolerance);
        Progress?.Report(new WorkProgress("Fitting the mean", 1, 1));
        return fit.ToEstimate() with { Error = Complete ? ModelErrors.Of(fit.Reml, design.Columns.Width) : null };
    }

    private Estimate[] FitAnchored(Problem problem)
    {
        Progress?.Report(new WorkProgress("Fitting the centre", 0, 1));
        using var centre = new Centre(problem, Starts?[0].WarmStart?.Centre);
        using PredictiveCalibration? calibration = Complete ? new PredictiveCalibration(centre) : null;
        Leverage? leverage = Complete ? new Leverage(problem, design.Data) : null;
        return ForEachQuantile(problem, (index, tau) =>
        {
            using var fit = new AnchoredFit(centre, tau, Starts?[index].WarmStart?.Departure);
            PointMass? mass = PointMass.At(problem, tau);
            Estimate estimate = fit.ToEstimate() with { TiedShare = mass?.Share ?? 0 };
            if (mass?.Flatten(estimate, centre) is { } flat)
                return flat with { NoErrorsReason = Jackknife.Ties, PredictiveShift = 0 };
            if (calibration is null || leverage is null)
                return estimate;
            SamplingError? error = Jackknife.Of(fit, estimate, leverage, design);
            return estimate with
            {
                Error = error,
                NoErrorsReason = error is null ? Jackknife.Ties : null,
                PredictiveShift = calibration.Shift(fit.Departure, fit.WorkingResiduals, fit.Stretch(problem.ClusterTerm), tau),
            };
        });
    }

    private Estimate[] ForEachQuantile(Problem problem, Func<int, double, Estimate> fit)
    {
        var estimates = new Estimate[options.Quantiles.Count];
        int done = 0;
        Progress?.Report(new WorkProgress("Fitting quantiles", 0, estimates.Length));
        problem.Workers.For(estimates.Length, index =>
        {
            estimates[index] = fit(index, options.Quantiles[index]);
            lock (estimates)
                Progress?.Report(new WorkProgress("Fitting quantiles", ++done, estimates.Length));
        });
        return estimates;
    }
}
