using System.Numerics;
using System.Runtime.CompilerServices;
using ScalarLoss = Aqmm.Kernels.LossFormulas<double, Aqmm.Kernels.ScalarMath>;
using VectorLoss = Aqmm.Kernels.LossFormulas<System.Numerics.Vector<double>, Aqmm.Kernels.VectorMath>;

namespace Aqmm.Kernels.Cpu;

/// <summary>The terms of the smoothed loss, row by row and summed.</summary>
internal static unsafe class LossPass
{
    private const int SumCount = 5;
    private static readonly double[] Zeros = new double[Tile.MaxLength], Ones = CreateOnes();

    /// <summary>A tile's worth of ones: the weights of unweighted rows, and a dot product's way to a sum.</summary>
    public static ReadOnlySpan<double> UnitWeights => Ones;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Terms(ReadOnlySpan<double> residuals, SmoothedLoss loss, LossTerm term, Span<double> destination)
    {
        var vectorLoss = new VectorLoss(loss);
        var scalarLoss = new ScalarLoss(loss);
        fixed (double* from = residuals, to = destination[..residuals.Length])
        {
            nint at = 0;
            for (; at + Simd.Lanes <= residuals.Length; at += Simd.Lanes)
                vectorLoss.Term(term, Vector.Load(from + at)).Store(to + at);
            for (; at < residuals.Length; at++)
                to[at] = scalarLoss.Term(term, from[at]);
        }
    }

    public static LossSums Sums(WeightedRows rows, double[] residuals, SmoothedLoss loss, double[]? direction, double step)
    {
        Span<double> total = stackalloc double[SumCount];
        rows.Sum(total, (tiles, sums) =>
        {
            foreach (Tile tile in tiles)
            {
                ReadOnlySpan<double> along = direction is null ? Zeros : tile.Of(direction);
                AddTile(tile.Of(residuals), along, rows.Weights is null ? Ones : tile.Of(rows.Weights), loss, step, sums);
            }
        });
        return new LossSums(total[0], total[1], total[2] * loss.Slope, total[3], total[4]);
    }

    private static void AddTile(
        ReadOnlySpan<double> residuals, ReadOnlySpan<double> direction, ReadOnlySpan<double> weights,
        SmoothedLoss loss, double step, Span<double> sums)
    {
        int whole = residuals.Length / Simd.Lanes * Simd.Lanes;
        fixed (double* r = residuals, d = direction, w = weights)
            AddVectors(r, d, w, whole, loss, step, sums);
        if (whole == residuals.Length)
            return;

        // The last rows go through the same code, padded with rows of zero weight.
        Span<double> padded = stackalloc double[3 * Simd.Lanes];
        residuals[whole..].CopyTo(padded);
        direction[whole..residuals.Length].CopyTo(padded[Simd.Lanes..]);
        weights[whole..residuals.Length].CopyTo(padded[(2 * Simd.Lanes)..]);
        fixed (double* last = padded)
            AddVectors(last, last + Simd.Lanes, last + (2 * Simd.Lanes), Simd.Lanes, loss, step, sums);
    }

    private static void AddVectors(
        double* residuals, double* direction, double* weights, nint length, SmoothedLoss loss, double step, Span<double> sums)
    {
        var formulas = new VectorLoss(loss);
        Vector<double> steps = new(step), value = default, slope = default, curvature = default, band = default, squares = default;
        for (nint at = 0; at < length; at += Simd.Lanes)
        {
            Vector<double> along = Vector.Load(direction + at), weight = Vector.Load(weights + at);
            Vector<double> residual = Simd.MultiplyAdd(steps, along, Vector.Load(residuals + at));
            Vector<double> derivative = formulas.Derivative(residual);
            Vector<double> score = weight * derivative, inBand = weight * formulas.InBand(residual);
            value = Simd.MultiplyAdd(weight, formulas.Value(residual), value);
            slope = Simd.MultiplyAdd(score, along, slope);
            curvature = Simd.MultiplyAdd(inBand * along, along, curvature);
            band += inBand;
            squares = Simd.MultiplyAdd(score, derivative, squares);
        }

        (double a, double b, double c) = (Vector.Sum(value), Vector.Sum(slope), Vector.Sum(curvature));
        (double d, double e) = (Vector.Sum(band), Vector.Sum(squares));
        sums[0] += a;
        sums[1] += b;
        sums[2] += c;
        sums[3] += d;
        sums[4] += e;
    }

    private static double[] CreateOnes()
    {
        var ones = new double[Tile.MaxLength];
        Array.Fill(ones, 1);
        return ones;
    }
}
