using System.Runtime.CompilerServices;
using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>The limits of a response, in the solver's units. A row at one says only "here or beyond".</summary>
/// <param name="AboveLow">How far each response is above its lower limit: as good as infinite if it has none.</param>
/// <param name="BelowHigh">How far it is below its upper one.</param>
/// <param name="Planes">Each row's <see cref="Censoring"/>, as a number.</param>
internal sealed record Bounds(RowVector AboveLow, RowVector BelowHigh, RowVector Planes)
{
    private const double None = 1e100;

    // A row counts in full once its chance of being censored is this share short of hiding the quantile.
    private const double Margin = 0.25;

    /// <summary>A side that no row has reached hides nothing, and is left out. Null if that leaves neither.</summary>
    public static Bounds? Of(Problem problem, EstimatorSettings settings)
    {
        if (!settings.Limits.Exist)
            return null;
        (FitData data, double scale) = (problem.Design.Data, problem.Design.ResponseScale);
        RowLimits limits = settings.Limits.At(data.Frame.Table);
        double[] values = data.ValuesOf(data.Columns.Formula.Response);
        Limits At(int row) => limits[data.Hierarchy.TableRows[row]];
        double[] planes = [.. values.Select((value, row) => (double)At(row).CensoringOf(value))];
        bool hasLow = data.Communicator.Any(planes.Contains((int)Censoring.AtMost));
        bool hasHigh = data.Communicator.Any(planes.Contains((int)Censoring.AtLeast));
        RowVector Distances(bool used, Func<double, Limits, double> distance) => problem.Rows.Upload(
            [.. values.Select((value, row) => used ? Math.Clamp(distance(value, At(row)) / scale, 0, None) : None)]);
        return !hasLow && !hasHigh ? null : new(
            Distances(hasLow, (value, own) => value - own.Low),
            Distances(hasHigh, (value, own) => own.High - value),
            problem.Rows.Upload(planes));
    }

    /// <summary>
    /// One for the rows whose quantile lies well within the bounds, falling to zero where it reaches one. Only those
    /// rows can place it (Powell, 1986). They are chosen by their left-out predictions, so that their own responses
    /// play no part.
    /// </summary>
    public RowVector Informative(RowSet rows, Cavity cavity, RowVector inverseScale, double[] ranks, double tau) =>
        rows.Compute(
            new Selection(tau), [cavity.Residuals, cavity.Variances, inverseScale, AboveLow, BelowHigh], ranks);

    /// <summary>
    /// One for the rows whose linear predictor, which leaves these residuals, lies within their bounds.
    /// </summary>
    public RowVector Within(RowSet rows, RowVector residuals) =>
        rows.Compute(default(Inside), [residuals, AboveLow, BelowHigh]);

    /// <summary>Turns residuals from the linear predictor into residuals from the quantile, which is clipped.</summary>
    public void Clip(RowSet rows, RowVector residuals) =>
        rows.Map(default(Clipping), [residuals, AboveLow, BelowHigh], [residuals]);

    /// <summary>Whether most of the rows with this response are censored.</summary>
    public bool Censors(Problem problem, double response) =>
        problem.Rows.Map(new Tied(response), [problem.Response, Planes], [], 2) is [var all, var censored]
        && 2 * censored > all;

    private readonly record struct Tied(double Value) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T tied = T.IsLess(T.Abs(row.Input(0) - Value), PointMass.Margin);
            row.Sum(0, tied);
            row.Sum(1, tied * T.Min(row.Input(1), 1));
        }
    }

    private readonly struct Inside : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T residual = row.Input(0);
            row.Output(0, T.IsLess(ResidualSummary.ExactFit, T.Min(row.Input(1) - residual, row.Input(2) + residual)));
        }
    }

    private readonly record struct Selection(double Tau) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(2), noise = row.Input(1) * inverse * inverse;
            T below = ResidualGrid.Locate<T>((row.Input(0) - row.Input(3)) * inverse, noise, 0).Read(ref row);
            T within = ResidualGrid.Locate<T>((row.Input(0) + row.Input(4)) * inverse, noise, 0).Read(ref row);
            T room = T.Min((Tau - below) * (1 / (Margin * Tau)), (within - Tau) * (1 / (Margin * (1 - Tau))));
            row.Output(0, Real.Clamp<T>(room, 0, 1));
        }
    }

    private readonly struct Clipping : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
            row.Output(0, Real.Clamp<T>(row.Input(0), row.Input(2) * -1, row.Input(1)));
    }
}
