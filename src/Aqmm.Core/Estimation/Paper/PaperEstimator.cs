using Aqmm.Design;
using Aqmm.Solver;

namespace Aqmm.Estimation.Paper;

/// <summary>The paper's method for several quantiles, which share its Gaussian start.</summary>
internal sealed class PaperEstimator(EstimatorSettings options, IProgress<WorkProgress>? progress)
{
    private const int StepsOfQuantile = 100;
    private const double StartTolerance = 1e-5, GreatestOmega = 1e12;
    private const string NoErrors = "The paper's method has them only by resampling: run aqmm bootstrap.";

    /// <param name="problem">The data, or a replicate.</param>
    /// <param name="warmStart">
    /// It serves the Gaussian fit alone: the rest depends on its path, so a replicate must retrace it.
    /// </param>
    public Estimate[] Fit(Problem problem, FittedVariances? warmStart)
    {
        // A bootstrap takes its settings from a model file.
        options.Paper.Validate();
        RequireOneFactor(problem.Design);
        progress?.Report(new WorkProgress("Finding starting values", 0, 1));
        RemlFit? mean =
            options.Paper.Start == PaperStart.Model ? MeanFit.Of(problem, warmStart?.Mean, StartTolerance) : null;

        // Step 1(a) falls back on least squares.
        if (mean is not null && !double.IsFinite(mean.Deviance))
            mean = null;
        var estimates = new Estimate[options.Quantiles.Count];
        var steps = new int[estimates.Length];
        problem.Rows.Shard.ForEach(estimates.Length, index =>
        {
            double tau = options.Quantiles[index];
            StartingValues start = mean is null ? StartingValues.Naive(problem)
                : StartingValues.FromModel(problem, mean, tau);
            var algorithm = new SmoothingAlgorithm(problem, tau, options.Paper, share => Report(steps, index, share));
            estimates[index] = algorithm.Run(WithUsersOmega(start, problem.Design)) with
            {
                Variances = mean is null ? null : new FittedVariances(mean.Penalty.Covariances, null),
                NoErrorsReason = NoErrors,
            };
        });
        return estimates;
    }

    private static void RequireOneFactor(ModelDesign design)
    {
        Grouping[] factors = design.Data.Hierarchy.Factors;
        if (factors.Length > 1)
        {
            throw new AqmmException("The paper's method takes one grouping factor, but the formula has "
                + $"{factors.Length}: {Listing.Of(factors.Select(factor => factor.Name))}. The anchored method fits "
                + "nested and crossed effects.");
        }
    }

    private StartingValues WithUsersOmega(StartingValues start, ModelDesign design)
    {
        if (options.Paper.Omega is not { } omega)
            return start;
        double unit = start.Spread * design.ResponseScale, least = SmoothingAlgorithm.LeastOmega * unit,
            greatest = GreatestOmega * unit;
        return omega >= least && omega <= greatest
            ? start with { Omega = omega / design.ResponseScale }
            : throw new AqmmException($"The starting omega is {Listing.Number(omega)}, but for residuals of about "
                + $"{Listing.Number(unit)} it must be from {Listing.Number(least)} to {Listing.Number(greatest)}.");
    }

    private void Report(int[] steps, int index, double share)
    {
        lock (steps)
        {
            steps[index] = (int)(share * StepsOfQuantile);
            progress?.Report(new WorkProgress("Shrinking omega", steps.Sum(), StepsOfQuantile * steps.Length));
        }
    }
}
