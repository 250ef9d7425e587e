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
/// <param name="Effect">
/// The random effects' part of m, as a column of unit size. Null where they are as good as zero.
/// </param>
/// <param name="Bounds">The response's bounds, if any.</param>
internal sealed record Cavity(
    RowVector Response, RowVector Residuals, RowVector Variances, ExtraColumn? Effect, Bounds? Bounds)
    : IDisposable
{
    // A row that has its effect to itself would otherwise have an unbounded residual.
    private const double MostLeverage = 0.98;

    // With fewer degrees of freedom the effects are only a faint copy of the noise.
    private const double LeastEdf = 0.5;

    // Where nearly all clusters have one row, their left-out effects have less than this share of the fitted ones'
    // mean square, and say nothing of them.
    private const double LeastShare = 0.01;

    /// <summary>The rows' planes on the mixture's grid, once multiplied by <see cref="PlaneScale"/>.</summary>
    public RowVector Planes => Bounds?.Planes ?? Variances;

    public double PlaneScale => Bounds is null ? 0 : 1;

    public static Cavity Of(LocationScaleFit fitted, int effectColumn, double negligibleLeverage)
    {
        (RemlFit fit, RowSet rows) = (fitted.Location, fitted.Location.Model.Rows);
        bool withShared = fit.Point.Factor.SizeWithCopies > negligibleLeverage * rows.TotalWeight;
        RowVector residuals = rows.Residuals(null, fit.Coefficients), variances = fit.Point.RowVariances(withShared);
        int[] random = Array.FindAll(fit.Penalty.Active, term => fit.Model.Terms[term].IsRandomEffect);
        Effects shape = fit.Coefficients.Of(random.Select(term => fit.Model.Terms[term]));

        // Effects that lean on the scale's are not left out, so a departure must not stretch them.
        RowVector? effects = fitted.ScaleSlope == 0 && random.Sum(fit.Point.EdfOf) >= LeastEdf
            ? rows.Residuals(null, shape)
            : null;
        using RowVector? ofOthers = effects is not null && withShared ? VariancesWithoutEffects(fit) : null;
        double[] squares = rows.Map(
            new Removal(
                fit.ResidualVariance, effects is null
                    ? 0 : 1, fit.Model.Repeats is null ? 0 : 1, ofOthers is null ? 0 : 1),
            [
                fitted.Response, residuals, variances, fitted.Sites.Weights, fitted.Sites.WeightedMeans, effects
                    ?? variances,
                fit.Model.Repeats ?? variances, ofOthers ?? variances,
            ],
            effects is null ? [residuals, variances] : [residuals, variances, effects],
            2);

        double size = Math.Sqrt(squares[0] / rows.TotalWeight);
        if (!(size > 1e-12 && squares[0] > LeastShare * squares[1]))
        {
            effects?.Dispose();
            effects = null;
        }

        ExtraColumn? effect = effects is null ? null : new(effectColumn, effects, 1 / size, shape.Times(1 / size));
        return new Cavity(fitted.Response, residuals, variances, effect, fitted.Bounds);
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
        Effect?.Values?.Dispose();
    }

    // Leaving a row out moves the curves and the coefficients too. If that were charged to the random effects, small
    // ones would become a copy of the row's own error, and a departure would fit the error with it.
    private static RowVector VariancesWithoutEffects(RemlFit fit) =>
        VariancePoint.Of(fit.Model, (index, term) => term.IsRandomEffect ? null : fit.Penalty.Covariances[index])
            .RowVariances(withShared: true);

    /// <summary>The result is Plain * table + Damped * table / (1 + rho) + Position * x.</summary>
    internal readonly record struct Reading(double Plain, double Damped, double Position);

    // With leverage h = w s, the prediction is m = eta - v w (z - eta) and its variance is v = s / (1 - h).
    private readonly record struct Removal(double ResidualVariance, int HasEffects, int HasRepeats, int HasOthers)
        : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T repeats = HasRepeats == 0 ? 1 : row.Input(6), weight = repeats * row.Input(3);
            T negatedFit = row.Input(1), fitted = T.Max(row.Input(2), 0) * ResidualVariance;
            T leverage = fitted * weight, kept = T.Min(leverage, MostLeverage);
            T variance = fitted * MostLeverage / (T.Max(leverage, MostLeverage) * (1 - kept));
            T lean = variance * ((repeats * row.Input(4)) + (weight * negatedFit));
            T share = HasOthers == 0 ? 1 : T.Max(1 - (row.Input(7) / T.Max(row.Input(2), 1e-150)), 0);
            T whole = 0 - row.Input(5), effect = whole - (lean * share);
            row.Output(0, row.Input(0) + negatedFit + lean);
            row.Output(1, variance);
            if (HasEffects == 0)
                return;
            row.Output(2, effect);
            row.Sum(0, effect * effect);
            row.Sum(1, whole * whole);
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
