using System.Runtime.CompilerServices;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>The everyday operations on row vectors.</summary>
internal static class RowArithmetic
{
    /// <summary>The loss and its derivatives at residuals + step * direction.</summary>
    public static LossSums Sums(
        this RowSet rows, RowVector residuals, SmoothedLoss loss, RowVector? direction = null, double step = 0)
    {
        double[] sums = rows.Map(new LossTotals(loss, step), [residuals, direction ?? residuals], [], 6);
        return new LossSums(sums[0], sums[1], sums[2] * loss.Slope, sums[3], sums[4], sums[5]);
    }

    /// <summary>destination += step * direction.</summary>
    public static void Advance(this RowSet rows, RowVector destination, double step, RowVector direction) =>
        rows.Map(new Combination(1, step, 0), [destination, direction], [destination]);

    /// <summary>scale * left * right, in a new vector or the given one.</summary>
    public static RowVector Product(
        this RowSet rows, RowVector left, RowVector right, double scale = 1, RowVector? result = null)
    {
        rows.Map(new Multiplication(scale), [left, right], [result ??= new RowVector()]);
        return result;
    }

    /// <summary>The weighted sums of the values, and of their products with the others.</summary>
    public static (double Sum, double Product) Moments(this RowSet rows, RowVector values, RowVector others)
    {
        double[] sums = rows.Map(default(SumAndProduct), [values, others], [], 2);
        return (sums[0], sums[1]);
    }

    /// <summary>The shares of the weight that lie below a value, and above it.</summary>
    public static (double Below, double Above) SharesBeside(this RowSet rows, RowVector values, double value)
    {
        double[] sums = rows.Map(new Sides(value), [values], [], 2);
        return (sums[0] / rows.TotalWeight, sums[1] / rows.TotalWeight);
    }

    /// <summary>A new vector of psi(residuals).</summary>
    public static RowVector Derivatives(this RowSet rows, RowVector residuals, SmoothedLoss loss) =>
        rows.Compute(new LossDerivative(loss), [residuals]);

    /// <summary>X'AX, where A is the curvature of the loss at the residuals.</summary>
    public static Gram Gram(this RowSet rows, RowVector residuals, SmoothedLoss loss)
    {
        using RowVector curvatures = rows.Compute(new LossCurvature(loss), [residuals]);
        return rows.Gram(curvatures);
    }

    /// <summary>LeftScale * left + RightScale * right + Constant.</summary>
    internal readonly record struct Combination(double LeftScale, double RightScale, double Constant) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
            row.Output(0, (row.Input(0) * LeftScale) + (row.Input(1) * RightScale) + Constant);
    }

    private readonly record struct Multiplication(double Scale) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, row.Input(0) * row.Input(1) * Scale);
    }

    private readonly struct SumAndProduct : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            row.Sum(0, row.Input(0));
            row.Sum(1, row.Input(0) * row.Input(1));
        }
    }

    private readonly record struct Sides(double Value) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            row.Sum(0, T.IsLess(row.Input(0), Value));
            row.Sum(1, T.IsLess(Value, row.Input(0)));
        }
    }

    private readonly record struct LossDerivative(SmoothedLoss Loss) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, Loss.Derivative(row.Input(0)));
    }

    private readonly record struct LossCurvature(SmoothedLoss Loss) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, Loss.InBand(Loss.Derivative(row.Input(0))) * Loss.Slope);
    }

    private readonly record struct LossTotals(SmoothedLoss Loss, double Step) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T along = row.Input(1), residual = row.Input(0) + (along * Step), psi = Loss.Derivative(residual);
            T inBand = Loss.InBand(psi), excess = psi - Loss.Shift;

            // This form of the loss holds inside the band and outside it.
            row.Sum(0, (psi * residual) - (excess * (0.5 / Loss.Slope) * excess));
            row.Sum(1, psi * along);
            row.Sum(2, inBand * along * along);
            row.Sum(3, inBand);
            row.Sum(4, psi * psi);
            row.Sum(5, psi);
        }
    }
}
