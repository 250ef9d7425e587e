using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Laws;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>What the influences of all the quantiles share: the centre's scores, and how the quantiles respond to it.</summary>
/// <param name="LocationScores">Each row's score in the location's equations, as they are weighted.</param>
/// <param name="SpreadScores">Likewise for log sigma. Null where no spread was fitted.</param>
/// <param name="LocationInformation">Of a row, in each layer of the law's grid.</param>
/// <param name="Noise">The <see cref="NoiseProducts"/> of all rows. Null with bounds, where each quantile has its own rows.</param>
/// <param name="Projection">The derivative of the anchor's scale in the dense coefficients of log sigma, transposed.</param>
internal sealed record CentreResponse(
    RowVector LocationScores,
    RowVector? SpreadScores,
    double[] LocationInformation,
    Gram? Noise,
    Matrix Projection) : IDisposable
{
    public static CentreResponse Of(Anchor anchor)
    {
        (RowSet rows, Centre centre) = (anchor.Problem.Rows, anchor.Centre);
        var tables = LawTables.Of(anchor.Law, anchor.Likelihood.Tally, anchor.Tuning.ObservedShare);
        ArrowFactor shared = Anchor.Projection(anchor.Design.Plain);
        using Gram products = anchor.Design.Rows.Gram(anchor.Precisions);
        int width = rows.Layout.DenseWidth;
        var projection = new Matrix(width, width);
        for (int column = 0; column < width; column++)
        {
            double[] solved = products.Shared.Row(column).ToArray();
            shared.SolveShared(solved);
            solved.AsSpan(0, width).CopyTo(projection.Row(column));
        }

        return new CentreResponse(
            centre.Sites.Scores(rows, centre.Location.Coefficients, centre.Location.ResidualVariance),
            centre.Spread.Fit is null ? null
                : centre.Scoring(tables, anchor.Likelihood.Tally).Steps(rows, anchor.LeftOut, centre.Sites.InverseSpread),
            tables.LocationInformation,
            centre.Bounds is null ? NoiseProducts(anchor, anchor.Design.Rows) : null,
            projection);
    }

    /// <summary>X'AX, where A is the squared precision times the k of <see cref="LawSensitivity"/>.</summary>
    public static Gram NoiseProducts(Anchor anchor, RowSet rows)
    {
        using RowVector weights = rows.Compute(
            default(NoiseWeight), [anchor.LeftOut.Variances, anchor.Centre.Sites.InverseSpread, anchor.Precisions]);
        return rows.Gram(weights);
    }

    public void Dispose()
    {
        LocationScores.Dispose();
        SpreadScores?.Dispose();
        Noise?.Dispose();
    }

    private readonly struct NoiseWeight : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(1), precision = row.Input(2);
            row.Output(0, (T.Sqrt(1 + (row.Input(0) * inverse * inverse)) - 1) * precision * precision);
        }
    }
}
