using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// The columns on which a quantile departs from the location-scale model, each multiplied by the rows' precisions. The
/// parametric columns are free. The curves, their straight parts, the stretches and the random effects are penalised.
/// </summary>
/// <param name="Plain">The problem's own columns and terms under these weights.</param>
/// <param name="Columns">Those and the stretches.</param>
/// <param name="Model">
/// The departure's terms: the problem's, then each curve's straight part, and then the stretches.
/// </param>
/// <param name="Precisions">What multiplies each row.</param>
internal sealed record QuantileDesign(MixedModel Plain, DerivedColumns Columns, MixedModel Model, RowVector Precisions)
    : IDisposable
{
    public RowSet Rows => Plain.Rows;

    /// <summary>The term that stretches the location-scale model's random effects.</summary>
    public int EffectTerm => Model.Terms.Length - 2;

    public static QuantileDesign Of(Problem problem, RowSet rows, RowVector precisions)
    {
        using RowVector squares = rows.Product(precisions, precisions);
        Gram gram = rows.Gram(squares);
        MixedModel plain =
            problem.Model with { Gram = gram, FixedColumns = MixedModel.Independent(gram, problem.FixedColumns) };
        int[][] straight = [.. problem.Design.Columns.Curves
            .Where(curve => curve.PenalisedCount > 0 && curve.FixedColumns.Length > 0
                && curve.FixedColumns.All(problem.FixedColumns.Contains))
            .Select(curve => curve.FixedColumns)];
        MixedModel model = plain with
        {
            Terms =
            [
                .. problem.Terms,
                .. straight.Select(own => VarianceTerm.Scalar(TermKind.Smooth, own[0], own.Length)),
                VarianceTerm.Scalar(TermKind.Smooth, problem.Design.EffectsColumn, 1),
                VarianceTerm.Scalar(TermKind.Smooth, problem.Design.SmoothsColumn, 1),
            ],
            FixedColumns = [.. plain.FixedColumns.Except(straight.SelectMany(own => own))],
        };
        return new QuantileDesign(plain, new DerivedColumns(gram, [], null), model, precisions);
    }

    /// <summary>The design with these columns too. It takes the place of this one, whose memory it frees.</summary>
    public QuantileDesign Stretched(ExtraColumn[] stretches)
    {
        using RowVector? squares =
            Array.TrueForAll(stretches, stretch => stretch.IsSpanned) ? null : Rows.Product(Precisions, Precisions);
        DerivedColumns columns = Columns;
        foreach (ExtraColumn stretch in stretches)
        {
            using Gram narrower = columns.Gram;
            columns = columns.Spent().With(stretch, squares);
        }

        // The spare columns are zero in every vector of the design's, so the wider matrix serves the plain model too.
        return new(Plain with { Gram = columns.Gram }, columns, Model with { Gram = columns.Gram }, Precisions);
    }

    /// <summary>
    /// Whether a term has a column to fit. A stretch has none where the location-scale model found nothing to stretch.
    /// </summary>
    public bool Has(int term) => term < EffectTerm
        || Array.Exists(Columns.Extras, extra => extra.Column == Model.Terms[term].Start);

    /// <summary>Writes the change in the standardised residuals that these coefficients make.</summary>
    public RowVector Direction(Effects coefficients, RowVector result) =>
        Columns.Subtract(coefficients, Precisions, result);

    public void Dispose() => Columns.Gram.Dispose();
}
