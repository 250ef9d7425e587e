using System.Runtime.CompilerServices;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>The limits of a response, in the solver's units. A row at one says only "here or beyond".</summary>
/// <param name="Low">As good as infinite if there is none.</param>
/// <param name="High">Likewise.</param>
/// <param name="Observed">The response with its offset, which is what the limits apply to.</param>
/// <param name="Planes">Each row's <see cref="Censoring"/>, as a number.</param>
internal sealed record Bounds(double Low, double High, RowVector Observed, RowVector Planes)
{
    private const double None = 1e100;

    // A row counts in full once its chance of being censored is this share short of hiding the quantile.
    private const double Margin = 0.25;

    public static Bounds? Of(Problem problem, EstimatorSettings settings)
    {
        if (settings is { LowerBound: null, UpperBound: null })
            return null;
        (RowSet rows, double scale) = (problem.Rows, problem.Design.ResponseScale);
        double low = settings.LowerBound / scale ?? -None, high = settings.UpperBound / scale ?? None;
        RowVector observed = problem.Design.Offset is { } offset
            ? rows.Compute(new RowArithmetic.Combination(1, 1, 0), [problem.Response, rows.Upload(offset)])
            : problem.Response;
        return new Bounds(low, high, observed, rows.Compute(new Sides(low, high), [observed]));
    }

    /// <summary>
    /// One for the rows whose quantile lies well within the bounds, falling to zero where it reaches one. Only those
    /// rows can place it (Powell, 1986). They are chosen by their left-out predictions, so that their own responses
    /// play no part.
    /// </summary>
    public RowVector Informative(RowSet rows, Cavity cavity, RowVector inverseScale, double[] ranks, double tau) =>
        rows.Compute(
            new Selection(Low, High, tau), [cavity.Residuals, cavity.Variances, inverseScale, Observed], ranks);

    /// <summary>Turns residuals from the linear predictor into residuals from the quantile, which is clipped.</summary>
    public void Clip(RowSet rows, RowVector residuals) =>
        rows.Map(new Clipping(Low, High), [residuals, Observed], [residuals]);

    private readonly record struct Sides(double Low, double High) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T value = row.Input(0), rounding = (T.Abs(value) * 1e-13) + 1e-11;
            row.Output(0, T.IsLess(value - rounding, Low) + (2 * T.IsLess(High, value + rounding)));
        }
    }

    private readonly record struct Selection(double Low, double High, double Tau) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(2), noise = row.Input(1) * inverse * inverse,
                prediction = row.Input(3) - row.Input(0);
            T below = ResidualGrid.Locate<T>((Low - prediction) * inverse, noise, 0).Read(ref row);
            T within = ResidualGrid.Locate<T>((High - prediction) * inverse, noise, 0).Read(ref row);
            T room = T.Min((Tau - below) * (1 / (Margin * Tau)), (within - Tau) * (1 / (Margin * (1 - Tau))));
            row.Output(0, Real.Clamp<T>(room, 0, 1));
        }
    }

    private readonly record struct Clipping(double Low, double High) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
            row.Output(0, Real.Clamp<T>(row.Input(0), row.Input(1) - High, row.Input(1) - Low));
    }
}
