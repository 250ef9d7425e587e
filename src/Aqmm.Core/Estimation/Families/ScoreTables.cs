using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>
/// A mixture's scores on the <see cref="ResidualGrid"/>. Each is scaled by a power of 1 + rho so that, for the standard
/// normal mixture, it is the same in every layer.
/// </summary>
/// <param name="Location">Two tables: a sqrt(1 + rho), and then the information j (1 + rho) that weighs a row.</param>
/// <param name="Scale">b (1 + rho), for a scale that scales about the origin, less its mean over the rows.</param>
/// <param name="Origin">
/// The point at which the two scores are uncorrelated. About any other, skewness leaks between them.
/// </param>
/// <param name="ScaleInformation">How fast the mean of b falls as log sigma grows.</param>
/// <param name="ScaleVariance">The variance of b. It equals that information only where the mixture is right.</param>
/// <param name="LocationInformation">The variance of a in each layer.</param>
/// <param name="Overweight">
/// The rows' mean weight over their mean curvature. A weight cannot be negative, but past a sharp peak a curvature is.
/// </param>
internal sealed record ScoreTables(
    double[] Location,
    double[] Scale,
    double Origin,
    double ScaleInformation,
    double ScaleVariance,
    double[] LocationInformation,
    double Overweight)
{
    // One row moves log sigma by this at most, and one round moves the origin by so much.
    private const double LongestScaleStep = 6, LongestShift = 1.5;

    // What the mixture expects of the scores counts as so many rows beside what the rows show.
    private const double PriorRows = 500;

    // An outlier, or a row far beyond a bound, keeps this much weight, which keeps the normal equations regular.
    private const double LeastInformation = 1e-3;

    // The curvature is a difference, and few rows can leave it near zero. Exponential errors give 1.25.
    private const double MostOverweight = 2;

    // All the replicates of a fit start from one mixture.
    private static readonly ConditionalWeakTable<ErrorMixture, RowScores[][]> Known = [];

    // The whole of the grid's first plane.
    private static readonly CellBatch[] Uncensored =
        ResidualTally.Of(Array.ConvertAll(new double[ResidualGrid.PlaneLength], _ => 1.0)).Occupied;

    /// <summary>The origin is the mixture's own unless another is given.</summary>
    public static ScoreTables Of(ErrorMixture mixture, ResidualTally tally, FitControl control, double? other = null)
    {
        // The layers beyond the rows' own are copies of the last, which only rows of no weight can reach.
        int length = tally.Weights.Length;
        int layers = Math.Min(Array.FindLastIndex(tally.ByLayer, weight => weight > 0) + 2, ResidualGrid.Layers);
        RowScores[][] scores = ScoresOf(mixture, length / ResidualGrid.PlaneLength, layers * ResidualGrid.Nodes);
        var expected = new (double Location, double Scale, double Both)[ResidualGrid.Layers];
        for (int layer = 0; layer < expected.Length; layer++)
        {
            expected[layer] =
                layer < layers ? Expected(scores[0].AsSpan(layer * ResidualGrid.Nodes)) : expected[layer - 1];
        }

        double origin =
            tally.Mean((layer, _) => expected[layer].Both) / tally.Mean((layer, _) => expected[layer].Location);
        origin = control.Omits(Correction.Origin) ? 0 : Math.Clamp(other ?? origin, -LongestShift, LongestShift);
        double[] location = new double[2 * length], scale = new double[length];
        double expectedInformation = 0, observedInformation = 0, squares = 0, weights = 0, curvatures = 0;
        for (int index = 0; index < length; index++)
        {
            (int plane, int place) = Math.DivRem(index, ResidualGrid.PlaneLength);
            if (place >= scores[plane].Length)
            {
                int below = index - ResidualGrid.Nodes;
                (location[index], location[length + index]) = (location[below], location[length + below]);
                scale[index] = scale[below];
                continue;
            }

            (GridCell cell, RowScores own) = (ResidualGrid.Cell(index), scores[plane][place]);
            (double ofLocation, double ofScale, double both) = expected[cell.Layer];
            ofScale += (origin * origin * ofLocation) - (2 * origin * both);
            double observed = Math.Max(own.Curvature, 0), total = 1 + cell.Noise;
            double information = cell.Censoring != Censoring.None ? observed
                : own.Ordinary * (((1 - control.ObservedShare) * ofLocation) + (control.ObservedShare * observed));
            double limit = LongestScaleStep * ofScale, score = ScaleScore(own, origin, limit);
            location[index] = own.Location * Math.Sqrt(total);
            location[length + index] = Math.Max(information * total, LeastInformation);
            scale[index] = score * total;
            if (tally.Weights[index] is not (> 0 and double weight))
                continue;
            double Narrowed(double factor) => ScaleScore(
                mixture.Scores(
                    origin + ((cell.Residual - origin) * factor), cell.Noise * factor * factor, cell.Censoring),
                origin,
                limit);
            expectedInformation += weight * (cell.Censoring == Censoring.None ? ofScale : score * score);
            observedInformation += weight * (Narrowed(1.05) - Narrowed(0.95)) / 0.1;
            squares += weight * score * score;
            (weights, curvatures) = (weights + (weight * information), curvatures + (weight * own.Curvature));
        }

        double prior = PriorRows * expectedInformation / tally.Total, count = tally.Total + PriorRows;
        return new ScoreTables(
            location,
            Centred(scale, tally),
            origin,
            (Math.Max(observedInformation, expectedInformation / 4) + prior) / count,
            (squares + prior) / count,
            Array.ConvertAll(expected, own => own.Location),
            weights > 0 && !control.Omits(Correction.LocationCurvature)
                ? weights / Math.Clamp(curvatures, weights / MostOverweight, weights)
                : 1);
    }

    /// <summary>A table of scores, less what makes their mean zero once each is divided by 1 + rho.</summary>
    public static double[] Centred(double[] table, ResidualTally tally)
    {
        double mean =
            tally.Mean(table, (value, noise) => value / (1 + noise)) / tally.Mean((_, noise) => 1 / (1 + noise));
        return Array.ConvertAll(table, value => value - mean);
    }

    /// <summary>
    /// What to add to x to restore the error: the mixture's quantile at the residual's rank under mixture plus noise. A
    /// censored row gets the middle of the ranks that it could have.
    /// </summary>
    public static double[] Restoration(ErrorMixture mixture, ResidualTally tally)
    {
        const double extreme = 1e-9;
        (double Rank, double Noise, double Shift) last = default;
        double nearby = 0;
        return tally.Tabulate(cell =>
        {
            if (cell is { Noise: 0, Censoring: Censoring.None })
                return 0;
            double rank = mixture.Cdf(cell.Residual, cell.Noise);
            double middle = cell.Censoring switch
            {
                Censoring.AtMost => rank / 2,
                Censoring.AtLeast => (1 + rank) / 2,
                _ => rank,
            };
            if (middle is >= extreme and <= 1 - extreme)
                return Shift(middle, cell.Residual, cell.Noise);

            // Beyond the ranks that a double can tell apart, the error keeps its distance from the last that it can.
            double edge = Math.Clamp(middle, extreme, 1 - extreme);
            if (edge != last.Rank || cell.Noise != last.Noise)
                last = (edge, cell.Noise, Shift(edge, mixture.Quantile(edge, cell.Noise), cell.Noise));
            return last.Shift;
        });

        double Shift(double rank, double residual, double noise)
        {
            double position = residual / Math.Sqrt(1 + noise);
            return nearby = mixture.Quantile(rank, 0, position + nearby) - position;
        }
    }

    // At the first so many cells of each plane.
    private static RowScores[][] ScoresOf(ErrorMixture mixture, int planes, int cells)
    {
        if (Known.TryGetValue(mixture, out RowScores[][]? scores) && scores.Length == planes
            && scores[0].Length == cells)
            return scores;
        scores = [.. Enumerable.Range(0, planes).Select(_ => new RowScores[cells])];
        for (int batch = 0; batch * Simd.Lanes < cells; batch++)
            Uncensored[batch].Scores(mixture, scores[0].AsSpan(batch * Simd.Lanes));
        for (int plane = 1; plane < planes; plane++)
        {
            for (int place = 0; place < cells; place++)
            {
                GridCell cell = ResidualGrid.Cell((plane * ResidualGrid.PlaneLength) + place);
                scores[plane][place] = mixture.Scores(cell.Residual, cell.Noise, cell.Censoring);
            }
        }

        Known.AddOrUpdate(mixture, scores);
        return scores;
    }

    private static double ScaleScore(RowScores scores, double origin, double limit) =>
        Math.Clamp(scores.Scale - (origin * scores.Location), -limit, limit);

    // By the trapezium rule along one layer.
    private static (double Location, double Scale, double Both) Expected(ReadOnlySpan<RowScores> layer)
    {
        double total = 0, location = 0, scale = 0, both = 0;
        for (int node = 2; node < ResidualGrid.Nodes - 2; node++)
        {
            RowScores own = layer[node];
            double weight = own.Likelihood * (ResidualGrid.Position(node + 1) - ResidualGrid.Position(node - 1));
            (total, location) = (total + weight, location + (weight * own.Location * own.Location));
            (scale, both) = (scale + (weight * own.Scale * own.Scale), both + (weight * own.Location * own.Scale));
        }

        return (location / total, scale / total, both / total);
    }
}
