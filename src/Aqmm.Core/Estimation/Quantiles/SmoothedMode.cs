using System.Runtime.CompilerServices;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>The check loss rounded off over a band, and divided by the residuals' density there.</summary>
/// <param name="Loss">Its mean curvature is one, and its mean slope zero.</param>
/// <param name="Width">Of the band.</param>
/// <param name="Density">f.</param>
/// <param name="Variance">Of its slope: the residual variance of a working response.</param>
internal sealed record Bandwidth(SmoothedLoss Loss, double Width, double Density, double Variance)
{
    // The narrowest band, as a share of the scale. Only tied residuals ask for less.
    private const double Resolution = 1e-3;

    /// <summary>The band that holds this share of the residuals.</summary>
    /// <param name="rows">The rows.</param>
    /// <param name="residuals">Their tau quantile is about zero.</param>
    /// <param name="tau">The quantile.</param>
    /// <param name="share">Of the rows.</param>
    /// <param name="scale">The size of a residual.</param>
    public static Bandwidth Of(RowSet rows, RowVector residuals, double tau, double share, double scale)
    {
        double width = Math.Max(2 * rows.HalfWidthHolding(residuals, share), Resolution * scale),
            total = rows.TotalWeight;
        var loss = SmoothedLoss.Centred(tau, width);
        LossSums sums = rows.Sums(residuals, loss);

        // Rounding moves the quantile by a multiple of the scale. The band moves with it, or that would pass for a
        // departure.
        for (int step = 0; step < 3 && Math.Abs(sums.Derivative) > 0.03 * Math.Sqrt(sums.SquaredDerivative); step++)
        {
            SmoothedLoss moved = loss.Around(width * Math.Clamp(sums.Derivative / sums.BandWeight, -0.5, 0.5));
            if (rows.Sums(residuals, moved) is not { BandWeight: > 0 } there)
                break;
            (loss, sums) = (moved, there);
        }

        double density = Math.Max(sums.BandWeight, 1e-9) / total / width;
        double variance = Math.Max(sums.SquaredDerivative / total, 1e-3 * tau * (1 - tau));
        return new Bandwidth(loss.Times(1 / density), width, density, variance / (density * density));
    }
}

/// <summary>
/// Minimises the rounded loss of the standardised residuals plus d'Pd / 2, by conjugate gradients. Standardised errors
/// have about one density, so the expected Hessian, which REML has factorised already, is an excellent preconditioner.
/// </summary>
internal static class SmoothedMode
{
    public const int MostSteps = 200;

    private const int MostSearches = 30;

    /// <summary>A new vector of precision * psi(residuals).</summary>
    public static RowVector Slopes(QuantileDesign design, RowVector residuals, SmoothedLoss loss) =>
        design.Rows.Compute(new ScaledSlope(loss), [residuals, design.Precisions]);

    public static Effects Scores(QuantileDesign design, RowVector residuals, SmoothedLoss loss) =>
        design.Columns.Scores(residuals, loss, design.Precisions);

    /// <summary>Moves the residuals to the mode, and returns its coefficients and whether it was reached.</summary>
    /// <param name="design">The columns.</param>
    /// <param name="expected">The expected Hessian, with the penalty. Terms that it leaves out are held.</param>
    /// <param name="loss">The loss over its mean curvature.</param>
    /// <param name="residuals">Those of the start.</param>
    /// <param name="start">The coefficients, and the loss's scores if they are known.</param>
    /// <param name="tolerance">On the squared length of the next step, in the Hessian's metric.</param>
    public static (Effects Coefficients, bool Found) Minimise(
        QuantileDesign design,
        ArrowFactor expected,
        SmoothedLoss loss,
        RowVector residuals,
        (Effects Coefficients, Effects? Scores) start,
        double tolerance)
    {
        (RowSet rows, Penalty penalty, Effects coefficients) = (design.Rows, expected.Penalty, start.Coefficients);
        using var direction = new RowVector();
        (Effects Solved, Effects Step, double Decrement)? last = null;
        for (int iteration = 0; iteration < MostSteps; iteration++)
        {
            Effects pull = penalty.Times(coefficients);
            Effects descent =
                ((iteration == 0 ? start.Scores : null) ?? Scores(design, residuals, loss)).Plus(-1, pull);
            Effects solved = expected.Solve(descent, out double decrement), step = solved;
            if (!(decrement >= tolerance))
                return (coefficients, decrement < tolerance);
            if (last is var (lastSolved, lastStep, lastDecrement))
                step = solved.Plus(Math.Max(decrement - rows.Dot(lastSolved, descent), 0) / lastDecrement, lastStep);
            double slope = last is null ? decrement : rows.Dot(step, descent);
            (step, slope) = slope > 0 ? (step, slope) : (solved, decrement);
            last = (solved, step, decrement);
            design.Direction(step, direction);
            double length = Search(
                at => rows.Sums(residuals, loss, direction, at), -slope, rows.Dot(step, pull),
                    rows.Dot(step, penalty.Times(step)));
            coefficients = coefficients.Plus(length, step);
            rows.Advance(residuals, length, direction);

            // On tied rows the loss is much sharper than expected, and a step that gains this little has arrived.
            if (length * slope < 0.1 * tolerance)
                return (coefficients, true);
        }

        return (coefficients, false);
    }

    // The objective is convex along the step, so this looks for a zero of its slope: by Newton, inside a bracket.
    private static double Search(Func<double, LossSums> lossAt, double startSlope, double linear, double quadratic)
    {
        double low = 0, lowSlope = startSlope, high = double.PositiveInfinity, highSlope = 0, length = 1;
        for (int search = 0; search < MostSearches; search++)
        {
            LossSums sums = lossAt(length);
            double slope = sums.Slope + linear + (length * quadratic),
                next = length - (slope / (sums.Curvature + quadratic));
            if (Math.Abs(slope) <= -0.2 * startSlope)
                return Math.Abs(next - length) < 0.25 * length ? next : length;
            if (slope < 0)
                (low, lowSlope) = (length, slope);
            else
                (high, highSlope) = (length, slope);
            if (double.IsInfinity(high))
                length = Math.Min(next, 4 * length);
            else if (next > low && next < high)
                length = next;
            else
                length = low + ((high - low) * Math.Clamp(lowSlope / (lowSlope - highSlope), 0.05, 0.5));
        }

        return low;
    }

    private readonly record struct ScaledSlope(SmoothedLoss Loss) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, Loss.Derivative(row.Input(0)) * row.Input(1));
    }
}
