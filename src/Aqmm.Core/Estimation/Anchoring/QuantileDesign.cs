using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// The columns on which a quantile departs from the location-scale model, each multiplied by the rows' precisions. The
/// parametric columns are free. The curves, their straight parts and the random effects are penalised.
/// </summary>
/// <param name="Plain">The problem's own columns and terms under these weights.</param>
/// <param name="Columns">Those columns, for their scores.</param>
/// <param name="Model">The departure's terms: the problem's, and then each curve's straight part.</param>
/// <param name="Precisions">What multiplies each row.</param>
internal sealed record QuantileDesign(MixedModel Plain, DerivedColumns Columns, MixedModel Model, RowVector Precisions)
    : IDisposable
{
    public RowSet Rows => Plain.Rows;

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
            ],
            FixedColumns = [.. plain.FixedColumns.Except(straight.SelectMany(own => own))],
        };
        return new QuantileDesign(plain, new DerivedColumns(gram, [], null), model, precisions);
    }

    /// <summary>Writes the change in the standardised residuals that these coefficients make.</summary>
    public RowVector Direction(Effects coefficients, RowVector result) =>
        Columns.Subtract(coefficients, Precisions, result);

    public void Dispose() => Columns.Gram.Dispose();
}
