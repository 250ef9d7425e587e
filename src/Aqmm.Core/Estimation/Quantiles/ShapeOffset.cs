using System.Runtime.CompilerServices;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Shape;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// Moves each row's quantile as its shape says, by least squares on the formula's terms. The errors get their shapes
/// only to first order at the quantile, because a rounded loss would be drawn towards the longer tail, and the
/// departure would then undo this. <see cref="Complete"/> gives them the rest.
/// </summary>
/// <param name="Remainder">What the first order lacks.</param>
internal sealed record ShapeOffset(RowVector Remainder) : IStage<QuantileCurvature>
{
    public StepOutcome Outcome => new("offset of the shape", 1, StopReason.Settled);

    /// <summary>
    /// A row's scale at one quantile is sigma times its shape's slope there. Over that scale, the residuals of all rows
    /// have one density, as the later stages and their derivatives assume.
    /// </summary>
    /// <returns>A new vector of the unit over that scale, and the coefficients of its inverse.</returns>
    public static (RowVector Precisions, Effects Scale) LocalScale(Anchor anchor, ShapedRows shaped, double tau)
    {
        double level = shaped.Model.Mixture.Quantile(tau);
        using var slopes = new RowVector();
        var precisions = new RowVector();
        anchor.Design.Rows.Map(
            new Slope(ShapeTransform.Of(shaped.Model.Centring), Math.Asinh(level), 1 / double.Hypot(1, level)),
            [anchor.Design.Precisions, .. shaped.Predictors],
            [precisions, slopes]);
        return (precisions, Project(anchor, slopes));
    }

    public static ShapeOffset Fit(WorkingQuantile quantile)
    {
        (Anchor anchor, ShapedRows shaped) = (quantile.Anchor, quantile.Anchor.Shaped!);
        (QuantileDesign design, double level) = (quantile.Design, quantile.Level);
        using var offsets = new RowVector();
        var remainder = new RowVector();
        anchor.Design.Rows.Map(
            new Offset(ShapeTransform.Of(shaped.Model.Centring), anchor.Unit, level, Math.Asinh(level / anchor.Unit)),
            [
                quantile.Residuals, shaped.PlainErrors, shaped.Errors, anchor.Design.Precisions, design.Precisions,
                .. shaped.Predictors,
            ],
            [quantile.Residuals, offsets, remainder]);
        Effects shift = Project(anchor, offsets);
        design.Rows.Advance(quantile.Residuals, 1, design.Direction(shift, offsets));
        quantile.Shift = quantile.Shift.Plus(1, shift);
        return new(remainder);
    }

    public void Complete(WorkingQuantile quantile) => quantile.Design.Rows.Advance(quantile.Residuals, 1, Remainder);

    // The shape's own stage has the derivative.
    public IEnumerable<IDerivative> Differentiate(QuantileCurvature at) => [];

    public void Dispose() => Remainder.Dispose();

    // The coefficients of these multiples of sigma over the unit.
    private static Effects Project(Anchor anchor, RowVector multiples) => anchor.Scale.Factor.Solve(
        anchor.Design.Rows.Scores(
            multiples, withClusters: anchor.Model.Scale.VariesByCluster, factors: anchor.Design.Precisions));

    private readonly record struct Slope(ShapeTransform Transform, double Asinh, double AsinhSlope) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T precision = row.Input(0);
            Transform.At<T>(row.Input(1), row.Input(2), Asinh, out T slope);
            row.Output(0, precision / (slope * AsinhSlope));
            row.Output(1, slope * AsinhSlope);
        }
    }

    // The level has moved each row by its own multiple of the slope already.
    private readonly record struct Offset(ShapeTransform Transform, double Unit, double Level, double Asinh)
        : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T residual = row.Input(0), plain = row.Input(1), shaped = row.Input(2), slope = row.Input(3) / row.Input(4);
            T own = Transform.At<T>(row.Input(5), row.Input(6), Asinh, out _) * Unit, offset = own - (slope * Level);
            row.Output(0, residual + (offset / slope));
            row.Output(1, offset);
            row.Output(2, ((shaped - own) / slope) - (plain - Level));
        }
    }
}
