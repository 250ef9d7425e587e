using System.Text.Json.Serialization;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// The anchored estimator's constants. docs/estimator.md says what each step is for. Nothing changes them but the JSON
/// reader, which would put zero in an init-only property that an older file lacks.
/// </summary>
internal sealed record AnchoredTuning
{
    public static readonly AnchoredTuning Default = new();

    /// <summary>Whether a fit would end with these, which may come from a file.</summary>
    [JsonIgnore]
    public bool IsUsable =>
        MostCentreRounds is > 0 and <= 1000 && DepartureRounds is > 0 and <= 100 && MostLawParts is > 0 and <= 16
        && UnclippedShare is > 0.5 and < 1 && SpreadStep is > 0 and <= 1 && LocationStep is > 0 and <= 1
        && ObservedShare is >= 0 and <= 1 && NarrowestPart is > 0 and < 0.9 && BandFactor > 0 && ProjectionVariance > 0;

    /// <summary>The start's tolerance on REML deviances. The centre's rounds refine it.</summary>
    public double StartTolerance { get; set; } = 10;

    /// <summary>Where there are gross outliers, the start clips the residuals beyond this share of them.</summary>
    public double UnclippedShare { get; set; } = 0.9;

    /// <summary>
    /// An outlying cluster's effects are this many times the upper quartile of all: seven standard deviations, if
    /// normal.
    /// </summary>
    public double OutlyingRatio { get; set; } = 6;

    public int MostCentreRounds { get; set; } = 100;

    /// <summary>
    /// After these rounds the law's parts and the spread's terms are final, so that the rest can converge.
    /// </summary>
    public int SelectionRounds { get; set; } = 6;

    /// <summary>
    /// The round in which clusters may get spreads of their own. Until the law has settled, skewness imitates them.
    /// </summary>
    public int ClusterSpreadRound { get; set; } = 2;

    /// <summary>
    /// After these the law is final too. A law and a spread can trade places for ever, to no one's gain.
    /// </summary>
    public int LawRounds { get; set; } = 8;

    /// <summary>On large counts, five leave the law lumpy and the quantiles 5% worse. More than eight add nothing.</summary>
    public int MostLawParts { get; set; } = 8;

    /// <summary>The log-likelihood that a further part of the law must earn.</summary>
    public double PartPrice { get; set; } = 6;

    /// <summary>The rows' worth of prior that keeps a part of the law from vanishing or becoming a spike.</summary>
    public double LawPriorRows { get; set; } = 2;

    /// <summary>The least standard deviation of a part, as a share of the law's.</summary>
    public double NarrowestPart { get; set; } = 0.05;

    /// <summary>The least standard deviation of a part for each share of the rows that are tied at one value.</summary>
    public double WidthOfTies { get; set; } = 5;

    /// <summary>The fall in deviance that keeps a term of the spread.</summary>
    public double SpreadPrice { get; set; } = 4;

    /// <summary>The same for the clusters' own spreads. Each parameter after the first adds two.</summary>
    public double ClusterSpreadPrice { get; set; } = 12;

    /// <summary>The share of a Fisher scoring step that the spread takes.</summary>
    public double SpreadStep { get; set; } = 0.9;

    /// <summary>The share of the way that working responses and weights move to their new values.</summary>
    public double LocationStep { get; set; } = 0.85;

    /// <summary>The share of a row's weight that is its observed information. The rest is the expected.</summary>
    public double ObservedShare { get; set; } = 0.5;

    /// <summary>A step has settled when it moves the fit by less than this share of its standard error...</summary>
    public double SettledErrors { get; set; } = 0.1;

    /// <summary>...or, for the centre, of a row's own uncertainty. The quantiles' steps make up what is left.</summary>
    public double SettledRows { get; set; } = 0.025;

    /// <summary>
    /// A departure keeps its band and its variances once it moves by less than this share of the band.
    /// </summary>
    public double SettledBand { get; set; } = 0.15;

    /// <summary>The shared columns add to the rows' leverages only where their mean share is above this.</summary>
    public double NegligibleLeverage { get; set; } = 0.002;

    /// <summary>
    /// The variance of the clusters' effects, relative to the residuals', when the spread is projected on them.
    /// </summary>
    public double ProjectionVariance { get; set; } = 10;

    /// <summary>The band holds this times phi(z_tau) times the cube root of ten over the rows.</summary>
    public double BandFactor { get; set; } = 6;

    /// <summary>The fall in deviance that gives a quantile curves of its own.</summary>
    public double DeparturePrice { get; set; } = 5;

    /// <summary>The same for random effects of its own, times the root of their number of parameters.</summary>
    public double OwnEffectsPrice { get; set; } = 6;

    /// <summary>After these rounds a departure's band and variances are final, and what is left is convex.</summary>
    public int DepartureRounds { get; set; } = 3;
}
