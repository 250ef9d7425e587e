using Aqmm.Estimation.Families;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// A model as a distribution of the response given its clusters' effects, so that those can be integrated out.
/// </summary>
/// <param name="Centre">The anchored method's, or the Gaussian model in the same form.</param>
/// <param name="Factors">The grouping factors.</param>
internal sealed record LocationScaleModel(LocationScaleState Centre, ClusterFactor[] Factors)
{
    // This keeps a scale that is extrapolated far, and its square, finite and positive.
    private const double MostLogSpread = 300;

    /// <summary>Null for the paper's method, and for an anchored model in format 1.</summary>
    public static LocationScaleModel? Of(FittedModel model) =>
        (model.Method == FitMethod.Mean ? Gaussian(model.State.Fits[0]) : model.State.Centre) is { } centre
            ? new(centre, ClusterFactor.AllOf(model, centre))
            : null;

    /// <summary>Why the clusters' effects cannot be integrated out, or null if they can or there are none.</summary>
    public static string? Obstacle(FittedModel model) =>
        model.State.Groups.Length == 0 || model.Method == FitMethod.Mean || model.State.Centre is not null ? null
        : model.Method == FitMethod.Paper
            ? "The paper's method learns no error distribution, so it has no population quantiles. "
                + "Refit the model with the default method."
            : "The model was saved in format 1, which lacks the error distribution that population quantiles need. "
                + "Refit it with this version.";

    public static double SpreadOf(double logSpread) => Math.Exp(Math.Clamp(logSpread, -MostLogSpread, MostLogSpread));

    private static LocationScaleState Gaussian(FitState fit) => new()
    {
        Law = ErrorMixture.Normal(),
        Coefficients = fit.Coefficients,
        RandomEffects = fit.RandomEffects,
        SpreadIntercept = Math.Log(fit.Scale),
        SpreadCoefficients = new double[fit.Coefficients.Length],
        SpreadSlope = 0,
        SpreadTerms = [],
    };
}
