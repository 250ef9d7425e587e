using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Refuses options that do not apply to a model. It needs no data, so a command can call it first.</summary>
internal static class PredictChecks
{
    private const int MostQuantiles = 999;
    private const double LeastTail = 1e-7;

    public static void Require(FittedModel model, PredictOptions options, bool hasHistory)
    {
        RequireValid(options);
        FitState[] fits = model.State.Fits;
        if (options.Interval is not null && Array.TrueForAll(fits, fit => fit.Uncertainty is null))
        {
            throw new AqmmException(
                $"The model has no standard errors, so it has no intervals. {model.Fits[0].NoErrorsReason}");
        }

        if (hasHistory && (options.Population || options.Level == 0))
            throw new AqmmException("A history gives a row's own cluster's quantiles, so it needs level 1.");
        if (hasHistory && model.State.Serial is not null)
        {
            if (options.Interval is not null)
                throw new AqmmException(
                    $"Quantiles from a history have no confidence intervals. Leave out --interval.");
            (options, hasHistory) = (options with { Population = true }, false);
        }

        if (options.Quantiles is { } taus)
            RequireAnyQuantile(model, options, taus);
        if (options is { Interval: not null, Population: true } && model.State.Population is { Errors: null })
            throw new AqmmException("The population's distribution has no standard errors, so it has no intervals.");
        if (options.Centile && model.Method != FitMethod.Mean && fits.Length < 2 && model.State.Population is null)
        {
            throw new AqmmException("A centile is read between fitted quantiles, and the model has only one. "
                + "Fit several, such as 0.03, 0.1, 0.5, 0.9 and 0.97.");
        }

        if (options.Calibration == Calibration.Predictive)
            RequirePredictive(model, options);
        if (hasHistory && model.State.Groups.Length == 0)
        {
            throw new AqmmException($"The model has no random effects, so a history has nothing to predict. Refit it "
                + $"with --time and --cluster.");
        }

        if ((options.Population || hasHistory) && LocationScaleModel.Obstacle(model) is { } obstacle)
            throw new AqmmException(hasHistory ? $"A history is judged against the population. {obstacle}" : obstacle);
    }

    /// <summary>Refuses a list of quantiles that cannot be read off a distribution.</summary>
    public static void RequireQuantiles(IReadOnlyList<double> taus)
    {
        if (taus.Count is 0 or > MostQuantiles)
            throw new AqmmException($"There are {taus.Count} quantiles, but there must be from 1 to {MostQuantiles}.");
        foreach (double tau in taus.Where(tau => !(Math.Min(tau, 1 - tau) >= LeastTail)))
        {
            throw new AqmmException($"tau is {Listing.Number(tau)}, but a quantile must lie between 0 and 1, and no "
                + $"nearer to either than {Listing.Number(LeastTail)}."
                + $"{Message.If(tau is > 1 and < 100, $" For that centile write {Listing.Number(tau / 100)}.")}");
        }

        foreach (KeyValuePair<double, int> twice in taus.CountBy(tau => tau).Where(own => own.Value > 1))
            throw new AqmmException($"tau {Listing.Number(twice.Key)} is given twice.");
    }

    private static void RequireAnyQuantile(FittedModel model, PredictOptions options, IReadOnlyList<double> taus)
    {
        RequireQuantiles(taus);
        if (!options.Population)
            throw new AqmmException($"A cluster has only the fitted quantiles, so --tau needs --level population.");
        if (PopulationDistribution.Obstacle(model) is { } obstacle)
            throw new AqmmException($"--tau reads quantiles off the population's whole distribution. {obstacle}");
        if (options.Interval is not null && model.Method == FitMethod.Mean)
            throw new AqmmException($"A model of the mean has no intervals for quantiles. Leave out --interval.");
    }

    private static void RequireValid(PredictOptions options)
    {
        if (options.Level is not (0 or 1))
        {
            throw new AqmmException(
                $"The level is 0 for the typical cluster or 1 for each row's own, not {options.Level}.");
        }

        if (!Enum.IsDefined(options.Calibration) || !Enum.IsDefined(options.Crossing))
            throw new AqmmException("The calibration is fitted or predictive, and the crossing is sort or keep.");
        if (options.Threads < 1)
            throw new AqmmException($"The number of threads must be at least 1, not {options.Threads}.");
        if (options.Interval is { } level && !(level > 0 && 1 + level < 2))
        {
            throw new AqmmException("An interval's confidence level is strictly between 0 and 1, such as 0.95, "
                + $"not {Listing.Number(level)}.");
        }
    }

    private static void RequirePredictive(FittedModel model, PredictOptions options)
    {
        if (Array.Exists(model.State.Fits, fit => fit.PredictiveShift is null))
        {
            throw new AqmmException("Predictive calibration needs a fit by the anchored method, "
                + $"and this model's is {model.MethodName}.");
        }

        if (options is { Level: 0, Population: false } && model.State.Groups.Length > 0)
        {
            throw new AqmmException("Predictive calibration is for a cluster's next observation, "
                + "so it needs level 1 or the population.");
        }
    }
}
