using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>Stores the penalised columns of a curve as a <see cref="SplineBlock"/>, where that pays.</summary>
internal static class SplineStore
{
    // Every pass multiplies the whole table, which has four rows for each piece.
    private const int LeastRowsOfPiece = 32;

    private const int RowsAtOnce = 16_384;

    /// <summary>A block for each of the group's curves, or none.</summary>
    public static SplineBlock[] Pack(
        ModelColumns model, ModelFrame frame, ColumnGroup group, int[] rows, Workers workers)
    {
        if (group.Smooth is not int smooth
            || model.Bases[smooth] is not { Functions: PiecewiseCubic { Width: > 1 } functions, FreeCount: 0 }
            || rows.Length < LeastRowsOfPiece * functions.Breaks.Length)
        {
            return [];
        }

        Curve[] curves = Array.FindAll(model.Curves, curve => curve.Smooth == smooth);
        if (Array.Exists(curves, curve => curve.By.Numbers.Length > 0))
            return [];
        SplineBlock[] blocks = Array.ConvertAll(curves, curve => new SplineBlock(
            curve.PenalisedStart, functions.Width, functions.Cubics(), GC.AllocateUninitializedArray<double>(rows.Length)));
        bool isWithin = true;
        workers.For((rows.Length + RowsAtOnce - 1) / RowsAtOnce, chunk =>
        {
            ReadOnlySpan<int> own = rows.AsSpan((chunk * RowsAtOnce)..Math.Min((chunk + 1) * RowsAtOnce, rows.Length));
            using var places = new Rented<double>(own.Length);
            frame.Gather(model.Formula.Smooths[smooth].Argument, own, places.Span);
            if (!functions.TryPlace(places.Span))
                isWithin = false;
            for (int at = 0; at < curves.Length; at++)
            {
                Span<double> to = blocks[at].Places.AsSpan(chunk * RowsAtOnce, own.Length), from = places.Span;
                frame.Evaluate(curves[at].By, own, to);
                for (int row = 0; row < to.Length; row++)
                    to[row] = to[row] == 0 ? functions.PlaceOfZeros : from[row];
            }
        });
        return isWithin ? blocks : [];
    }

    /// <summary>Each column's sum of squares.</summary>
    public static double[] Squares(SplineBlock block, Workers workers)
    {
        var total = new double[block.Width];
        workers.Sum((block.Places.Length + RowsAtOnce - 1) / RowsAtOnce, total, (chunk, sums) =>
        {
            var values = new double[block.Width];
            for (int row = chunk * RowsAtOnce, end = Math.Min(row + RowsAtOnce, block.Places.Length); row < end; row++)
            {
                block.Expand(row, values);
                Simd.AddProducts(sums, 1, values, values);
            }
        });
        return total;
    }
}
