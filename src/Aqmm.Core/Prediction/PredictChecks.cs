using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Refuses options that do not apply to a model. It needs no data, so a command can call it first.</summary>
internal static class PredictChecks
{
    public static void Require(FittedModel model, PredictOptions options, bool hasHistory)
    {
        RequireValid(options);
        FitState[] fits = model.State.Fits;
        if (options.Interval is not null && Array.TrueForAll(fits, fit => fit.Uncertainty is null))
        {
            throw new AqmmException(
                $"The model has no standard errors, so it has no intervals. {model.Fits[0].NoErrorsReason}");
        }

        if (options.Centile && model.Method != FitMethod.Mean && fits.Length < 2)
        {
            throw new AqmmException("A centile is read between fitted quantiles, and the model has only one. "
                + "Fit several, such as 0.03, 0.1, 0.5, 0.9 and 0.97.");
        }

        if (options.Calibration == Calibration.Predictive)
            RequirePredictive(model, options);
        if (hasHistory && (options.Population || options.Level == 0))
            throw new AqmmException("A history predicts the effects of a row's own clusters, so it needs level 1.");
        if (hasHistory && model.State.Groups.Length == 0)
            throw new AqmmException("The model has no random effects, so a history has nothing to predict.");
        if ((options.Population || hasHistory) && LocationScaleModel.Obstacle(model) is { } obstacle)
            throw new AqmmException(hasHistory ? $"A history is judged against the population. {obstacle}" : obstacle);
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
