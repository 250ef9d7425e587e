using System.Numerics;

namespace Aqmm.Kernels.Cpu;

/// <summary>The derivative of the smoothed loss, row by row.</summary>
internal static unsafe class LossPass
{
    private static readonly double[] Ones = CreateOnes();

    /// <summary>A run's worth of ones: the weights of unweighted rows.</summary>
    public static ReadOnlySpan<double> UnitWeights => Ones;

    /// <summary>psi(residuals) * factors * weights.</summary>
    public static void Derivatives(
        ReadOnlySpan<double> residuals, SmoothedLoss loss, ReadOnlySpan<double> factors, ReadOnlySpan<double> weights,
        Span<double> destination)
    {
        int length = residuals.Length;
        fixed (double* from = residuals, factor = factors[..length], weight = weights[..length])
        fixed (double* to = destination[..length])
        {
            nint at = 0;
            for (; at + Simd.Lanes <= length; at += Simd.Lanes)
            {
                Vector<double> psi = loss.Derivative(new Lanes(Vector.Load(from + at))).Value;
                (psi * Vector.Load(factor + at) * Vector.Load(weight + at)).Store(to + at);
            }

            for (; at < length; at++)
                to[at] = loss.Derivative<Lanes>(from[at]).Value[0] * factor[at] * weight[at];
        }
    }

    private static double[] CreateOnes()
    {
        var ones = new double[Tile.MaxJoinedLength];
        Array.Fill(ones, 1);
        return ones;
    }
}
