using ILGPU;
using ILGPU.Algorithms;
using DeviceLoss = Aqmm.Kernels.LossFormulas<double, Aqmm.Kernels.ScalarMath>;

namespace Aqmm.Kernels.Gpu;

// The kernels that write partial sums for each piece of the rows, and the one that adds those up.

/// <summary>The fields of <see cref="LossSums"/>, in their order.</summary>
internal readonly struct LossKernel(
    ArrayView<Piece> pieces, WeightView weights, DeviceLoss loss, ArrayView<double> residuals, ArrayView<double> direction,
    double step, ArrayView<double> partials) : IKernel
{
    public const int Width = 5;

    public void Run(int thread)
    {
        Piece piece = pieces[thread];
        double value = 0, slope = 0, curvature = 0, bandWeight = 0, squares = 0;
        for (int row = piece.First; row < piece.End; row += piece.Stride)
        {
            double weight = weights.OfRow(row) * weights.OfCluster(row);
            double along = direction.IntLength == 0 ? 0 : direction[row];
            double residual = residuals[row] + (step * along), derivative = loss.Derivative(residual);
            value += weight * loss.Value(residual);
            slope += weight * derivative * along;
            curvature += weight * loss.Term(LossTerm.Quadratic, residual) * along * along;
            bandWeight += weight * loss.InBand(residual);
            squares += weight * derivative * derivative;
        }

        new Quad(value, slope, curvature, bandWeight).CopyTo(partials, thread * Width);
        partials[(thread * Width) + Quad.Width] = squares;
    }
}

/// <summary>
/// Sums weight * left * right in registers, with a thread for each piece and pair of panels. A warp has one pair and
/// one bundle of pieces. Only the first <paramref name="height"/> columns of a left panel are wanted. The pieces run
/// over <paramref name="order"/>, or over the rows themselves if it is empty.
/// </summary>
internal readonly struct ProductKernel(
    DesignView design, ArrayView<Piece> pieces, ArrayView<int> order, ArrayView<PanelPair> pairs, int height,
    ArrayView<double> weights, ArrayView<double> partials) : IKernel
{
    public void Run(int thread)
    {
        int warp = thread / Piece.Bundle, pair = warp % pairs.IntLength;
        int share = (warp / pairs.IntLength * Piece.Bundle) + (thread % Piece.Bundle);
        if (share >= pieces.IntLength)
            return;
        Piece piece = pieces[share];
        Panel leftPanel = design.Panel(pairs[pair].Left), rightPanel = design.Panel(pairs[pair].Right);
        Quad first = default, second = default, third = default, fourth = default;
        for (int at = piece.First; at < piece.End; at += piece.Stride)
        {
            int row = order.IntLength == 0 ? at : order[at];
            double weight = weights[row];
            if (weight == 0)
                continue;
            Quad left = design.Row(leftPanel, row), right = design.Row(rightPanel, row);
            first = first.AddScaled(weight * left.X, right);
            if (height == 1)
                continue;
            second = second.AddScaled(weight * left.Y, right);
            third = third.AddScaled(weight * left.Z, right);
            fourth = fourth.AddScaled(weight * left.W, right);
        }

        int start = ((share * pairs.IntLength) + pair) * height * Quad.Width;
        first.CopyTo(partials, start);
        if (height > 1)
            second.CopyTo(partials, start + Quad.Width);
        if (height > 2)
            third.CopyTo(partials, start + (2 * Quad.Width));
        if (height > 3)
            fourth.CopyTo(partials, start + (3 * Quad.Width));
    }
}

/// <summary>
/// A step of a radix selection. Values have keys in the same order; among the keys that agree with
/// <paramref name="prefix"/> under <paramref name="known"/>, it sums the weight of each value of the next digit.
/// </summary>
internal readonly struct HistogramKernel(
    ArrayView<Piece> pieces, WeightView weights, ArrayView<double> values, int absolute, long prefix, long known, int shift,
    ArrayView<double> partials) : IKernel
{
    public const int Bits = 8, Bins = 1 << Bits;

    public static double ValueOf(long key) => BitConverter.Int64BitsToDouble(key < 0 ? key ^ long.MinValue : ~key);

    public void Run(int thread)
    {
        Piece piece = pieces[thread];
        for (int bin = 0; bin < Bins; bin++)
            partials[(thread * Bins) + bin] = 0;
        for (int row = piece.First; row < piece.End; row += piece.Stride)
        {
            long bits = (long)Interop.FloatAsInt(absolute != 0 ? XMath.Abs(values[row]) : values[row]);
            long key = bits < 0 ? ~bits : bits ^ long.MinValue;
            if ((key & known) == prefix)
                partials[(thread * Bins) + (int)((key >> shift) & (Bins - 1))] += weights.OfRow(row) * weights.OfCluster(row);
        }
    }
}

/// <summary>
/// Adds up each run of rows of a matrix of partial sums, with a thread for each result. Column k of the result is the
/// column items[k], or zero if that is negative. With no items the columns stay as they are.
/// </summary>
internal readonly struct FoldKernel(
    ArrayView<int> runStarts, ArrayView<int> items, int width, ArrayView<double> partials, ArrayView<double> sums) : IKernel
{
    public void Run(int thread)
    {
        int columns = items.IntLength == 0 ? width : items.IntLength, run = thread / columns;
        int item = items.IntLength == 0 ? thread % columns : items[thread % columns];
        int end = item < 0 ? 0 : runStarts[run + 1];
        double sum = 0;
        for (int row = runStarts[run]; row < end; row++)
            sum += partials[(row * width) + item];
        sums[thread] = sum;
    }
}
