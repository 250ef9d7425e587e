using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>The model y = eta + sigma e, which is fitted once for all the quantiles.</summary>
internal sealed record Centre
{
    /// <summary>y: the response less the effects of outlying clusters.</summary>
    public required RowVector Response { get; init; }

    public required Outliers Outliers { get; init; }

    public required Bounds? Bounds { get; init; }

    /// <summary>
    /// The largest share of the rows that have one value, and the share at the response's least and greatest.
    /// </summary>
    public required Ties Ties { get; init; }

    /// <summary>Ties keep sigma squared from falling much below this.</summary>
    public required double LeastVariance { get; init; }

    public required Sites Sites { get; init; }

    /// <summary>eta, as the Gaussian fit to the sites. Its residual variance is one over their mean weight.</summary>
    public required RemlFit Location { get; init; }

    /// <summary>log sigma.</summary>
    public required Spread Spread { get; init; }

    /// <summary>The law of e.</summary>
    public required ErrorMixture Law { get; init; }

    /// <summary>Whether the start passed through every row, which leaves no errors to learn from.</summary>
    public bool Interpolates { get; init; }

    /// <summary>The multiple of the scale's effects that the location's include: see <see cref="Coupling"/>.</summary>
    public double CouplingSlope { get; init; }

    public LeaningCurves? LeaningCurves { get; init; }

    /// <summary>The location's variances after leaning, if it leaned. A replicate's leaning starts from them.</summary>
    public KnownVariances? Leaned { get; init; }

    public StepOutcome[] Trace { get; init; } = [];

    /// <summary>Frees what the rounds made. Only its coefficients and variances can be used afterwards.</summary>
    public void Release()
    {
        Sites.Dispose();
        Location.Model.Gram.Dispose();
        Spread.Release(Spread.Columns);
    }

    /// <summary>
    /// Left-out residuals of one cluster share their noise, so their scores vary more together than apart.
    /// </summary>
    public static double Inflation(ResidualTally tally) => 1 + tally.Mean((_, noise) => Math.Min(noise, 1));

    public SpreadScoring Scoring(ScoreTables tables, ResidualTally tally) =>
        new(tables.Spread, tables.SpreadInformation,
            Inflation(tally) * tables.SpreadVariance / tables.SpreadInformation, LeastVariance);

    /// <summary>
    /// Rounding and piles of zeros are not the law's shape, so no part of it is narrower than a tie is wide.
    /// </summary>
    public MixtureLikelihood Likelihood(ResidualTally tally, AnchoredTuning tuning)
    {
        double width = Math.Max((tally.Quantile(0.8413) - tally.Quantile(0.1587)) / 2, 0.1);
        double narrowest = width * Math.Clamp(tuning.WidthOfTies * Ties.Largest, tuning.NarrowestPart, 0.9);
        return new MixtureLikelihood(tally, narrowest * narrowest, tuning.LawPriorRows);
    }
}
