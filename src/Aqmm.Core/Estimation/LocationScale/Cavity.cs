using System.Runtime.CompilerServices;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Start;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>
/// What the other rows say of each row: a prediction m with variance v. So y - m is the row's error plus independent
/// noise, and the fit has taken none of it.
/// </summary>
/// <param name="Response">y.</param>
/// <param name="Residuals">y - m.</param>
/// <param name="Variances">v.</param>
/// <param name="Bounds">The response's bounds, if any.</param>
internal sealed record Cavity(RowVector Response, RowVector Residuals, RowVector Variances, Bounds? Bounds)
    : IDisposable
{
    // A row that has its effect to itself would otherwise have an unbounded residual.
    private const double MostLeverage = 0.98;

    /// <summary>The rows' planes on the mixture's grid, once multiplied by <see cref="PlaneScale"/>.</summary>
    public RowVector Planes => Bounds?.Planes ?? Variances;

    public double PlaneScale => Bounds is null ? 0 : 1;

    public static Cavity Of(LocationScaleFit fitted, double negligibleLeverage)
    {
        (RemlFit fit, RowSet rows) = (fitted.Location, fitted.Location.Model.Rows);
        bool withShared = fit.Point.Factor.SizeWithCopies > negligibleLeverage * rows.TotalWeight;
        RowVector residuals = rows.Residuals(null, fit.Coefficients), variances = fit.Point.RowVariances(withShared);
        RowVector? repeats = fit.Model.Repeats;
        rows.Map(
            new Removal(fit.ResidualVariance, repeats is null ? 0 : 1),
            [fitted.Response, residuals, variances, fitted.Sites.Weights, fitted.Sites.WeightedMeans, repeats
                ?? variances],
            [residuals, variances]);
        return new Cavity(fitted.Response, residuals, variances, fitted.Bounds);
    }

    public ResidualTally Tally(RowSet rows, RowVector inverseScale) => ResidualTally.Of(rows.Map(
        new Tallying(PlaneScale), [Residuals, Variances, inverseScale, Planes], [],
        (Bounds is null ? 1 : 3) * ResidualGrid.PlaneLength));

    /// <summary>A new vector of a table's value at each row, plus a multiple of x, over a power of 1 + rho.</summary>
    public RowVector Look(RowSet rows, RowVector inverseScale, double[] table, Reading reading) =>
        rows.Compute(new Looking(PlaneScale, reading), [Residuals, Variances, inverseScale, Planes], table);

    public void Dispose()
    {
        Residuals.Dispose();
        Variances.Dispose();
    }

    /// <summary>The result is Plain * table + Damped * table / (1 + rho) + Position * x.</summary>
    internal readonly record struct Reading(double Plain, double Damped, double Position);

    // With leverage h = w s, the prediction is m = eta - v w (z - eta) and its variance is v = s / (1 - h).
    private readonly record struct Removal(double ResidualVariance, int HasRepeats) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T repeats = HasRepeats == 0 ? 1 : row.Input(5), weight = repeats * row.Input(3);
            T negatedFit = row.Input(1), fitted = T.Max(row.Input(2), 0) * ResidualVariance;
            T leverage = fitted * weight, kept = T.Min(leverage, MostLeverage);
            T variance = fitted * MostLeverage / (T.Max(leverage, MostLeverage) * (1 - kept));
            T taken = variance * ((repeats * row.Input(4)) + (weight * negatedFit));
            row.Output(0, row.Input(0) + negatedFit + taken);
            row.Output(1, variance);
        }
    }

    private readonly record struct Tallying(double PlaneScale) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(2);
            ResidualGrid.Locate(row.Input(0) * inverse, row.Input(1) * inverse * inverse, row.Input(3) * PlaneScale)
                .Tally(ref row);
        }
    }

    private readonly record struct Looking(double PlaneScale, Reading Reading) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(2);
            GridPoint<T> point =
                ResidualGrid.Locate(
                    row.Input(0) * inverse, row.Input(1) * inverse * inverse, row.Input(3) * PlaneScale);
            T factor = (point.Shrinkage * point.Shrinkage * Reading.Damped) + Reading.Plain;
            row.Output(0, (point.Read(ref row) * factor) + (point.Position * Reading.Position));
        }
    }
}
