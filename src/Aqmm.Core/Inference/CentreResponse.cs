using System.Runtime.CompilerServices;
using Aqmm.Design;
using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// What the influences of all the quantiles share: the centre's scores, and how the quantiles respond to it.
/// </summary>
/// <param name="Location">The location's fit, with the derivative of its equations in place of its weights.</param>
/// <param name="LeaningCurves">The centre's, under that fit.</param>
/// <param name="LocationScores">Each row's score in the location's equations, as they are weighted.</param>
/// <param name="SpreadScores">Likewise for log sigma. Null where no spread was fitted.</param>
/// <param name="LocationInformation">Of a row, in each layer of the law's grid.</param>
/// <param name="Noise">
/// The <see cref="NoiseProducts"/> of all rows. Null with bounds, or where they are negligible.
/// </param>
/// <param name="Projection">
/// The derivative of the projection's equations in log sigma. Null where that is constant.
/// </param>
internal sealed record CentreResponse(
    RemlFit Location,
    LeaningCurves? LeaningCurves,
    RowVector LocationScores,
    RowVector? SpreadScores,
    double[] LocationInformation,
    Gram? Noise,
    Gram? Projection) : IDisposable
{
    public static CentreResponse Of(Anchor anchor)
    {
        (RowSet rows, Centre centre) = (anchor.Problem.Rows, anchor.Centre);
        var tables = ScoreTables.Of(anchor.Law, anchor.Likelihood.Tally, anchor.Tuning.ObservedShare);
        RemlFit location = Lightened(centre.Location, tables.Overweight);
        return new CentreResponse(
            location,
            centre.LeaningCurves is { } curves ? LeaningCurves.Of(location, curves.Shape, curves.Slope) : null,
            centre.Sites.Scores(rows, location.Coefficients, location.ResidualVariance),
            centre.Spread.Fit is null ? null
                : centre.Scoring(tables, anchor.Likelihood.Tally)
                    .Steps(rows, anchor.LeftOut, centre.Sites.InverseSpread),
            tables.LocationInformation,
            centre.Bounds is null && IsNoisy(anchor) ? NoiseProducts(anchor, anchor.Design.Rows) : null,
            centre.Spread.Fit?.Penalty.Active.Length > 0 ? anchor.Design.Rows.Gram(anchor.Precisions) : null);
    }

    /// <summary>Whether restoring the errors changes them enough for its own derivatives to count.</summary>
    public static bool IsNoisy(Anchor anchor) =>
        anchor.Centre.Location.Point.Edf > anchor.Tuning.NegligibleLeverage * anchor.Problem.TotalWeight;

    /// <summary>X'AX, where A is the squared precision times the k of <see cref="MixtureSensitivity"/>.</summary>
    public static Gram NoiseProducts(Anchor anchor, RowSet rows)
    {
        using RowVector weights = rows.Compute(
            default(NoiseWeight), [anchor.LeftOut.Variances, anchor.Centre.Sites.InverseSpread, anchor.Precisions]);
        return rows.Gram(weights);
    }

    /// <summary>A new vector of each row's score in the projection of sigma: precision^2 (sigma - fit).</summary>
    public static RowVector ProjectionScores(Anchor anchor) =>
        anchor.Design.Rows.Compute(default(ProjectionScore), [anchor.Precisions, anchor.ScaleDirection]);

    public void Dispose()
    {
        LocationScores.Dispose();
        SpreadScores?.Dispose();
        Noise?.Dispose();
        Projection?.Dispose();
    }

    // Dividing every weight is multiplying the residual variance. Within a hundredth, a new factor is not worth its time.
    private static RemlFit Lightened(RemlFit fit, double divisor) => divisor < 1.01 ? fit : fit with
    {
        Point = fit.PointIn(fit.Model, divisor * fit.ResidualVariance),
        ResidualVariance = divisor * fit.ResidualVariance,
    };

    private readonly struct ProjectionScore : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, row.Input(0) * (1 + row.Input(1)));
    }

    private readonly struct NoiseWeight : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(1), precision = row.Input(2);
            row.Output(0, (T.Sqrt(1 + (row.Input(0) * inverse * inverse)) - 1) * precision * precision);
        }
    }
}
