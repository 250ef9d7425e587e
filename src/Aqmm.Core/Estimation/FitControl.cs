using Aqmm.Estimation.LocationScale;

namespace Aqmm.Estimation;

/// <summary>The default estimator's statistical constants. docs/estimator.md says where each acts.</summary>
internal sealed record FitControl
{
    public static readonly FitControl Default = new();

    /// <summary>What the ablation study or a test leaves out.</summary>
    public Correction Omitted { get; init; }

    /// <summary>The start's tolerance on REML deviances. The location-scale model's rounds refine it.</summary>
    public double StartTolerance { get; init; } = 10;

    /// <summary>Where there are gross outliers, the start clips the residuals beyond this share of them.</summary>
    public double UnclippedShare { get; init; } = 0.9;

    /// <summary>
    /// An outlying cluster's effects are this many times the upper quartile of all: seven standard deviations, if
    /// normal.
    /// </summary>
    public double OutlyingRatio { get; init; } = 6;

    public int MostRounds { get; init; } = 100;

    /// <summary>
    /// After these rounds the mixture's components and the scale's terms are final, so that the rest can converge.
    /// </summary>
    public int SelectionRounds { get; init; } = 6;

    /// <summary>
    /// The round in which clusters may get scales of their own. Until the mixture has settled, skewness imitates them.
    /// </summary>
    public int ClusterScaleRound { get; init; } = 2;

    /// <summary>
    /// After these the mixture is final too. A mixture and a scale can trade places for ever, to no one's gain.
    /// </summary>
    public int MixtureRounds { get; init; } = 8;

    /// <summary>
    /// On large counts, five leave the mixture lumpy and the quantiles 5% worse. More than eight add nothing.
    /// </summary>
    public int MostComponents { get; init; } = 8;

    /// <summary>The log-likelihood that a further component of the mixture must earn.</summary>
    public double ComponentThreshold { get; init; } = 6;

    /// <summary>
    /// The rows' worth of prior that keeps a component of the mixture from vanishing or becoming a spike.
    /// </summary>
    public double MixturePriorRows { get; init; } = 2;

    /// <summary>The least standard deviation of a component, as a share of the mixture's.</summary>
    public double NarrowestComponent { get; init; } = 0.05;

    /// <summary>The least standard deviation of a part for each share of the rows that are tied at one value.</summary>
    public double WidthOfTies { get; init; } = 5;

    /// <summary>The fall in deviance that keeps a term of the scale.</summary>
    public double ScaleThreshold { get; init; } = 4;

    /// <summary>The same for the clusters' own scales. Each parameter after the first adds two.</summary>
    public double ClusterScaleThreshold { get; init; } = 12;

    /// <summary>The same for a term of the errors' shape.</summary>
    public double ShapeThreshold { get; init; } = 7;

    /// <summary>
    /// The leverage from which a row is left out of its cluster's own scale. With 80 rows to a cluster, that moved the
    /// quantiles by about 1% at most.
    /// </summary>
    public double LeastScaleLeverage { get; init; } = 0.01;

    /// <summary>Beyond these, the ratio of two slopes on the scale says that they are not the same slope.</summary>
    public (double Least, double Most) SlopeRatios { get; init; } = (0.25, 1.5);

    /// <summary>The share of a Fisher scoring step that the scale takes.</summary>
    public double ScaleStep { get; init; } = 0.9;

    /// <summary>The share of the way that working responses and weights move to their new values.</summary>
    public double LocationStep { get; init; } = 0.85;

    /// <summary>The share of a row's weight that is its observed information. The rest is the expected.</summary>
    public double ObservedShare { get; init; } = 0.5;

    /// <summary>A step has settled when it moves the fit by less than this share of its standard error...</summary>
    public double SettledErrors { get; init; } = 0.1;

    /// <summary>
    /// ...or, for the location-scale model, of a row's own uncertainty. The quantiles' steps make up what is left.
    /// </summary>
    public double SettledRows { get; init; } = 0.025;

    /// <summary>The shared columns add to the rows' leverages only where their mean share is above this.</summary>
    public double NegligibleLeverage { get; init; } = 0.002;

    /// <summary>
    /// The variance of the clusters' effects, relative to the residuals', when the scale is projected on them.
    /// </summary>
    public double ProjectionVariance { get; init; } = 10;

    /// <summary>In the exact step, the stages before it count as so many rows.</summary>
    public double AnchorRows { get; init; } = 10;

    /// <summary>The band holds this times phi(z_tau) times the cube root of ten over the rows.</summary>
    public double BandwidthFactor { get; init; } = 6;

    /// <summary>The fall in deviance that gives a quantile curves of its own.</summary>
    public double DepartureThreshold { get; init; } = 5;

    /// <summary>The same for random effects of its own, times the root of their number of parameters.</summary>
    public double OwnEffectsThreshold { get; init; } = 6;

    public bool Omits(Correction correction) => (Omitted & correction) != 0;
}
