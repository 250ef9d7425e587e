using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>A row's response is its location plus its scale times a value of the widened distribution.</summary>
internal readonly record struct RowDistribution(double Location, double Spread, Widening Widening)
{
    /// <summary>The variance of the response, for a distribution of unit variance and one scale.</summary>
    public double Variance => Spread * Spread * (1 + (Widening.Location * Widening.Location));
}

/// <summary>Which of a row's effects are integrated out, besides those that come from a history.</summary>
/// <param name="Unknown">Those of clusters that the model has not seen.</param>
/// <param name="Known">What a known cluster's rows leave uncertain of its effects.</param>
internal readonly record struct Integration(bool Unknown, bool Known);

/// <summary>
/// Turns the quantiles of rows whose effects are taken as known into those of rows whose effects are uncertain. A
/// fitted quantile is the distribution's plus a departure. The distribution's part is widened, and the departure is
/// carried over.
/// </summary>
internal sealed class Integrator
{
    private Integrator()
    {
    }

    public required LocationScaleModel Model { get; init; }

    public required WidenedDistribution Law { get; init; }

    public required Integration Integration { get; init; }

    public required History? History { get; init; }

    /// <summary>The normal deviates of the taus, ascending. The mean's is zero.</summary>
    public required double[] Deviates { get; init; }

    /// <summary>The error distribution's own quantiles at those taus.</summary>
    private double[] Plain { get; init; } = [];

    /// <summary>
    /// Whether each fit is the same for all clusters, as at a tied value, and so is the population's.
    /// </summary>
    private bool[] IsCommon { get; init; } = [];

    private double SharedLeverage { get; init; }

    /// <param name="model">The model.</param>
    /// <param name="centre">Its location-scale model.</param>
    /// <param name="fits">Its fits, in the order of tau.</param>
    /// <param name="integration">What to integrate out.</param>
    /// <param name="history">Earlier rows of new clusters, if any.</param>
    /// <param name="scoreTolerance">That of the <see cref="WidenedDistribution"/>.</param>
    public static Integrator Of(
        FittedModel model, LocationScaleModel centre, FitState[] fits, Integration integration, History? history,
        double scoreTolerance = 0)
    {
        double[] taus = Array.ConvertAll(fits, fit => fit.Tau ?? 0.5), plain = new double[fits.Length];
        var law = new WidenedDistribution(centre.Centre.Law, taus, Math.Sign(centre.Centre.SpreadSlope), scoreTolerance);
        if (fits.Length > 0)
            law.Quantiles(default, plain);
        return new Integrator
        {
            Model = centre,
            Law = law,
            Integration = integration,
            History = history,
            Deviates = Array.ConvertAll(taus, Distributions.NormalQuantile),
            Plain = plain,
            IsCommon = Array.ConvertAll(
                fits, fit => fit.RandomEffects.All(term => Simd.AreZero(term.Covariance))),
            SharedLeverage = model.State.Posteriors?.SharedLeverage ?? 0,
        };
    }

    /// <summary>Changes the quantiles of a chunk of rows in place, and gives each row's distribution.</summary>
    /// <param name="data">All the rows.</param>
    /// <param name="start">The chunk's first place among them.</param>
    /// <param name="centre">The location-scale model at the chunk.</param>
    /// <param name="values">For each tau, ascending, the chunk's quantiles with the known clusters' effects.</param>
    public RowDistribution[] Apply(NewRows data, int start, LocationScaleChunk centre, double[][] values)
    {
        var laws = new RowDistribution[centre.Location.Length];
        double[] departures = new double[values.Length], widened = new double[values.Length];
        int[]?[] clusters = Array.ConvertAll(Model.Factors, factor => data.Clusters[factor.Terms[0]]);
        var levels = new int[clusters.Length];
        for (int i = 0; i < laws.Length; i++)
        {
            for (int factor = 0; factor < levels.Length; factor++)
                levels[factor] = clusters[factor] is { } own ? own[start + i] : -1;
            double spread = LocationScaleModel.SpreadOf(centre.LogSpread[i]);
            RowDistribution law = laws[i] = LawOf(centre, i, levels, spread);
            if (law.Widening.IsZero)
                continue;
            for (int fit = 0; fit < values.Length; fit++)
                departures[fit] = values[fit][i] - centre.Location[i] - (spread * law.Widening.Shape.Apply(Plain[fit]));
            Law.Quantiles(law.Widening, widened);

            // A row at the widened distribution's deviate z has, on average, an error at the deviate z times this.
            double reach = 1 / Math.Sqrt(1 + (law.Widening.Location * law.Widening.Location));
            for (int fit = 0, below = 0; fit < values.Length; fit++)
            {
                double departure = Interpolate(departures, reach * Deviates[fit], ref below);
                if (!IsCommon[fit])
                    values[fit][i] = law.Location + (law.Spread * widened[fit]) + departure;
            }
        }

        return laws;
    }

    /// <summary>Each row's distribution where none of its clusters is known.</summary>
    public void OfPopulation(LocationScaleChunk centre, Span<RowDistribution> rows)
    {
        int[] levels = Array.ConvertAll(Model.Factors, _ => -1);
        for (int i = 0; i < rows.Length; i++)
            rows[i] = LawOf(centre, i, levels, LocationScaleModel.SpreadOf(centre.LogSpread[i]));
    }

    // Straight between the fitted quantiles, and level beyond them.
    private double Interpolate(double[] departures, double deviate, ref int below)
    {
        while (below + 1 < Deviates.Length && Deviates[below + 1] <= deviate)
            below++;
        if (below + 1 == Deviates.Length || deviate <= Deviates[below])
            return departures[below];
        double share = (deviate - Deviates[below]) / (Deviates[below + 1] - Deviates[below]);
        return departures[below] + (share * (departures[below + 1] - departures[below]));
    }

    private RowDistribution LawOf(LocationScaleChunk centre, int row, int[] levels, double spread)
    {
        (Moments location, Moments own) = History is null ? default : History.Effects(centre, row, levels);
        (double variance, double ownVariance, bool isLearned) =
            (location.Variance, own.Variance, location.Variance > 0);
        for (int index = 0; index < levels.Length; index++)
        {
            (ClusterFactor factor, int level) = (Model.Factors[index], levels[index]);
            if (level < 0 ? !Integration.Unknown : !Integration.Known || level >= factor.Levels)
                continue;
            ReadOnlySpan<double> z = centre.Z(index, row);
            variance += FactorEffects.Variance(level < 0 ? factor.Location.Prior : factor.Location.Posterior(level), z);
            if (factor.Spread is { } effects)
                ownVariance += FactorEffects.Variance(level < 0 ? effects.Prior : effects.Posterior(level), z);
            isLearned |= level >= 0;
        }

        double slope = Model.Centre.SpreadSlope, change = (slope * location.Mean) + own.Mean;
        spread = change == 0 ? spread : LocationScaleModel.SpreadOf(centre.LogSpread[row] + change);
        double deviation = Math.Sqrt(variance + (isLearned ? SharedLeverage * spread * spread : 0));
        return new(
            centre.Location[row] + location.Mean,
            spread,
            new(Math.Min(deviation / spread, 1e100), Math.Abs(slope) * deviation, Math.Sqrt(ownVariance))
            {
                Shape = centre.ShapeAt(row),
            });
    }
}
