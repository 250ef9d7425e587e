using Aqmm.Algebra;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// The combinations of coefficients that censored data cannot determine. A row says where its quantile is only if that
/// lies within its bounds, so a level whose quantile is beyond one may be moved further with no change in the loss.
/// </summary>
internal static class HiddenDirections
{
    // In units of the response's spread: wide enough that every interval and test along such a direction says nothing.
    private const double Deviation = 20;

    /// <summary>
    /// A covariance of the model's columns that is vast along those directions. Null if there are none.
    /// </summary>
    public static Matrix? Of(WorkingQuantile quantile, Effects coefficients)
    {
        Problem problem = quantile.Anchor.Problem;
        if (quantile.Anchor.Model.Bounds is not { } bounds || quantile.IsAtBound || problem.FixedColumns is [])
            return null;
        (RowSet rows, int[] columns) = (quantile.Design.Rows, problem.FixedColumns);
        using RowVector residuals =
            rows.Residuals(problem.Response, coefficients), within = bounds.Within(rows, residuals);
        using Gram seen = rows.Gram(within, columns);
        var all = new SmallCholesky(problem.Model.Gram.Shared.Part(columns));

        // A direction is hidden if the rows within the bounds say less of it than one average row would.
        double count = problem.Rows.TotalWeight;
        Matrix hidden = all.Inverse().Sandwich(
            all.MapEigenvalues(
                seen.Shared.Part(columns), share => share * count < 1 ? count * Deviation * Deviation : 0));
        if (!(hidden.Trace() > 0))
            return null;
        int width = problem.Design.Columns.Width;
        int[] places = [.. Enumerable.Range(0, width).Select(column => Array.IndexOf(columns, column))];
        return Matrix.Of(width, width, (i, j) => places[i] < 0 || places[j] < 0 ? 0 : hidden[places[i], places[j]]);
    }
}
