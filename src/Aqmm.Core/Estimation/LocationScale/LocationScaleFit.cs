using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Start;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>The model y = eta + sigma e, which is fitted once for all the quantiles.</summary>
internal sealed record LocationScaleFit : IStage<Linearisation>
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
    public required ScaleModel Scale { get; init; }

    /// <summary>The mixture of e.</summary>
    public required ErrorMixture Mixture { get; init; }

    /// <summary>In an estimate, how the rows' errors were found to differ from that mixture, if at all.</summary>
    public Shape.ShapeModel? Shape { get; init; }

    /// <summary>Whether the start passed through every row, which leaves no errors to learn from.</summary>
    public bool Interpolates { get; init; }

    /// <summary>
    /// The multiple of sigma's effects that the location's include: see <see cref="ScaleRegression"/>.
    /// </summary>
    public double ScaleSlope { get; init; }

    /// <summary>The location's variances after that regression, if any. A replicate's starts from them.</summary>
    public KnownVariances? Regressed { get; init; }

    public StepOutcome Outcome { get; init; } = null!;

    /// <summary>
    /// Whether there are only linear terms and no bounds. A quantile is then an ordinary quantile regression, in which
    /// the rows count alike and this model plays no part.
    /// </summary>
    public bool IsOrdinary => Location.Model.Terms.Length == 0 && Bounds is null;

    public IEnumerable<IDerivative> Differentiate(Linearisation at)
    {
        yield return LocationDerivative.Of(at);
        if (Scale.Fit is { } fit)
            yield return ScaleDerivative.Of(at, fit);
        if (Sites.Serial is { } serial)
            yield return Serial.SerialDerivative.Of(at.Anchor, serial.Fit);
    }

    /// <summary>Frees what the rounds made. Only its coefficients and variances can be used afterwards.</summary>
    public void Release()
    {
        Sites.Dispose();
        Location.Model.Gram.Dispose();
        Scale.Release();
    }

    /// <summary>
    /// Left-out residuals of one cluster share their noise, so their scores vary more together than apart.
    /// </summary>
    public static double Inflation(ResidualTally tally) => 1 + tally.Mean((_, noise) => Math.Min(noise, 1));

    public ScoreTables Tables(ErrorMixture mixture, ResidualTally tally, FitControl control) =>
        Sites.Serial is { } serial
        ? Serial.StraightenedScores.Of(mixture, tally, control, serial.SumEffect)
        : ScoreTables.Of(mixture, tally, control);

    public ScaleScoring Scoring(ScoreTables tables, ResidualTally tally) =>
        new(tables.Scale, tables.ScaleInformation,
            Inflation(tally) * tables.ScaleVariance / tables.ScaleInformation, LeastVariance)
        {
            SerialEffect = Sites.Serial?.SquareEffect ?? 1,
        };

    /// <summary>
    /// Rounding and piles of zeros are not the mixture's shape, so no part of it is narrower than a tie is wide.
    /// </summary>
    public MixtureLikelihood Likelihood(ResidualTally tally, FitControl control)
    {
        double width = Math.Max((tally.Quantile(0.8413) - tally.Quantile(0.1587)) / 2, 0.1);
        double narrowest = width * Math.Clamp(control.WidthOfTies * Ties.Largest, control.NarrowestComponent, 0.9);
        return new MixtureLikelihood(tally, narrowest * narrowest, control.MixturePriorRows);
    }
}
