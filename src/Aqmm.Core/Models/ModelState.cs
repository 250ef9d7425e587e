using System.Text.Json.Serialization;
using Aqmm.Data;

namespace Aqmm.Models;

/// <summary>
/// All that a fitted model knows, as plain data in the user's units. This is what a model file holds, so a change here
/// is a change of format: never rename or remove a property, and make a new one nullable and not required, with null
/// meaning what older models did. Matrices are flat and row-major, and every number is finite.
/// </summary>
internal sealed record ModelState
{
    public required string Formula { get; init; }

    public required FitMethod Method { get; init; }

    public required CovarianceStructure Covariance { get; init; }

    /// <summary>The settings of the paper's method, which a refit needs. Null for the other methods.</summary>
    public PaperOptions? Paper { get; init; }

    /// <summary>
    /// The format in which the model was first saved, if that is not today's. Saving it again keeps this, so that it
    /// goes on predicting as it did.
    /// </summary>
    public int? EarlierFormat { get; init; }

    /// <summary>
    /// Format 2's list of the estimator's constants, which no user could set. The reader takes it and drops it.
    /// </summary>
    [JsonPropertyName("tuning")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public Dictionary<string, double>? Format2Constants { get; init; }

    /// <summary>The limits of the response, in its units. A quantile is the linear predictor clipped to them.</summary>
    public double? LowerBound { get; init; }

    public double? UpperBound { get; init; }

    /// <summary>The column that gives each row its own limit, in place of that number.</summary>
    public string? LowerBoundColumn { get; init; }

    public string? UpperBoundColumn { get; init; }

    public string? Weights { get; init; }

    public string? ClusterWeights { get; init; }

    public string? Cluster { get; init; }

    public string? SamplingWeights { get; init; }

    public string? Strata { get; init; }

    public string? Time { get; init; }

    /// <summary>The correlation along that time. A fold of a comparison has none.</summary>
    public SerialState? Serial { get; init; }

    /// <summary>What the errors take to be independent. Format 1 lacks it.</summary>
    public SampleState? Sample { get; init; }

    public required string Device { get; init; }

    /// <summary>The provider that factored the Schur complement.</summary>
    public required string Cholesky { get; init; }

    public required long Rows { get; init; }

    public required long RowsDropped { get; init; }

    /// <summary>A hash of the rows that were fitted, in any order, by which a bootstrap recognises them.</summary>
    public string? DataDigest { get; init; }

    public required Note[] Notes { get; init; }

    /// <summary>Each factor's levels by its name in the formula, with the reference first.</summary>
    public required Dictionary<string, string[]> Levels { get; init; }

    /// <summary>The data columns that held dates or times of day.</summary>
    public required Dictionary<string, ColumnUnit> Units { get; init; }

    /// <summary>What the formula took from the data, if anything.</summary>
    public Formulas.Learned? Learned { get; init; }

    /// <summary>The labels of the columns that computed terms read as text, if there are any.</summary>
    public Dictionary<string, string[]>? InputLevels { get; init; }

    /// <summary>One for each smooth of the formula, then one for each term with <c>bs=fs</c>.</summary>
    public required BasisState[] Bases { get; init; }

    /// <summary>The fixed columns that were left out. Their coefficients are stored as zero.</summary>
    public required int[] Aliased { get; init; }

    /// <summary>For each random-effect term of the formula, the keys of its grouping factor's levels.</summary>
    public required string[][] Groups { get; init; }

    /// <summary>
    /// The location, spread and error law that the anchored method's quantiles share. Format 1 has none.
    /// </summary>
    public LocationScaleState? Centre { get; init; }

    /// <summary>How well the clusters' effects are known. Format 1 and the paper's method lack it.</summary>
    public PosteriorState? Posteriors { get; init; }

    /// <summary>The recalibration of the population's distribution. Formats 1 and 2 lack it.</summary>
    public PopulationState? Population { get; init; }

    /// <summary>The range of the fitted responses. Format 1 lacks it.</summary>
    public ResponseState? Response { get; init; }

    public required FitState[] Fits { get; init; }

    /// <summary>The covariances between the fits, if two or more have errors. Format 1 lacks them.</summary>
    public JointState? Joint { get; init; }

    /// <summary>The mean and range of each numeric covariate, by its column's name. Format 1 lacks them.</summary>
    public Dictionary<string, CovariateState>? Covariates { get; init; }

    public Estimation.ResponseLimits Limits() => new(LowerBound, UpperBound, LowerBoundColumn, UpperBoundColumn);

    /// <summary>A state that stands for these quantiles, of which only the population's mean anything.</summary>
    public ModelState ForPopulationAt(double[] taus)
    {
        FitState middle = Fits.MinBy(fit => (fit.Uncertainty is null, Math.Abs(fit.Tau!.Value - 0.5)))!;
        return this with { Fits = Array.ConvertAll(taus, tau => middle with { Tau = tau }), Joint = null };
    }

    /// <summary>The columns that the fit read besides the formula's.</summary>
    public Design.DataRequest Request() => FitOptions.Of(this).DataRequest;
}

/// <summary>One quantile, or the mean.</summary>
internal sealed record FitState
{
    public required double? Tau { get; init; }

    public required bool Converged { get; init; }

    public required int Iterations { get; init; }

    /// <summary>The weighted share of negative level-1 residuals.</summary>
    public required double Pnr { get; init; }

    /// <summary>
    /// That share once the pull of the clusters' fitted effects is undone. Only the anchored method has it.
    /// </summary>
    public double? PnrAdjusted { get; init; }

    /// <summary>Why each step of the estimator stopped. Format 1 has none.</summary>
    public Estimation.StepOutcome[]? Trace { get; init; }

    public required double Scale { get; init; }

    /// <summary>The weighted mean check loss of the level-1 residuals, at 0.5 for the mean.</summary>
    public required double CheckLoss { get; init; }

    public double? LogLik { get; init; }

    /// <summary>The last width of the band. Only the paper's method has it.</summary>
    public double? Omega { get; init; }

    /// <summary>What predictive calibration adds to a level-1 prediction. Only the anchored method has it.</summary>
    public double? PredictiveShift { get; init; }

    /// <summary>One for each of the model's columns.</summary>
    public required double[] Coefficients { get; init; }

    /// <summary>One for each of the model's curves.</summary>
    public required CurveState[] Curves { get; init; }

    /// <summary>One for each random-effect term of the formula.</summary>
    public required EffectsState[] RandomEffects { get; init; }

    public UncertaintyState? Uncertainty { get; init; }

    /// <summary>Why <see cref="Uncertainty"/> is null.</summary>
    public string? NoErrorsReason { get; init; }

    /// <summary>The random effects' deviations and correlations, with errors. A bootstrap's take their place.</summary>
    public ComponentState[]? Components { get; init; }

    public BootstrapState? Bootstrap { get; init; }
}

/// <summary>
/// A bootstrap's settings, its failed replicates by cause, and the variance components. The block bootstrap has one
/// subset.
/// </summary>
internal sealed record BootstrapState(
    int Subsets, int Replicates, int Seed, int Aliased, int NotConverged, int BrokeDown, ComponentState[] Components)
{
    /// <summary>What fitted the replicates. Older files do not say.</summary>
    public string? Device { get; init; }
}

/// <summary>A variance component, with its standard error and 95% interval.</summary>
internal sealed record ComponentState(string Term, double? Estimate, double? StdError, double? Lower, double? Upper);

/// <summary>
/// A curve's effective degrees of freedom, its unpenalised part included, and the variance of its penalised
/// coefficients.
/// </summary>
internal sealed record CurveState(double Edf, double Variance);

/// <summary>A term's covariance, and its effects as levels x columns.</summary>
internal sealed record EffectsState(double[] Covariance, double[] Effects);

internal enum ErrorSource
{
    /// <summary>The Gaussian model's own.</summary>
    Model,

    /// <summary>The infinitesimal jackknife over clusters.</summary>
    Jackknife,
    BlockBootstrap,
    LittleBootstraps,
}

/// <summary>The sampling uncertainty of one fit.</summary>
internal sealed record UncertaintyState
{
    public required ErrorSource Source { get; init; }

    /// <summary>Of the t distribution for intervals and p-values.</summary>
    public required double DegreesOfFreedom { get; init; }

    /// <summary>Of the coefficients of all the model's columns.</summary>
    public required double[] Covariance { get; init; }

    /// <summary>
    /// The fixed columns that censored data leave open. Their variances are vast, and are not reported.
    /// </summary>
    public int[]? Undetermined { get; init; }

    /// <summary>The allowance for smoothing bias, which a band adds to <see cref="Covariance"/>.</summary>
    public required double[] SmoothingBias { get; init; }

    /// <summary>
    /// For each parametric term with a factor, and each curve under its label, unless it cannot be tested.
    /// </summary>
    public required TestState[] Tests { get; init; }
}

/// <summary>An F test that all of a term's coefficients are zero.</summary>
internal sealed record TestState(string Term, double DegreesOfFreedom, double Statistic, double PValue);
