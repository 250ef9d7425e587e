using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>The derivative of the smoothed loss, row by row.</summary>
internal static unsafe class LossPass
{
    private static readonly double[] Ones = CreateOnes();

    /// <summary>A run's worth of ones: the weights of unweighted rows.</summary>
    public static ReadOnlySpan<double> UnitWeights => Ones;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Derivatives(ReadOnlySpan<double> residuals, SmoothedLoss loss, Span<double> destination)
    {
        fixed (double* from = residuals, to = destination[..residuals.Length])
        {
            nint at = 0;
            for (; at + Simd.Lanes <= residuals.Length; at += Simd.Lanes)
                loss.Derivative(new Lanes(Vector.Load(from + at))).Value.Store(to + at);
            for (; at < residuals.Length; at++)
                to[at] = loss.Derivative<Lanes>(from[at]).Value[0];
        }
    }

    private static double[] CreateOnes()
    {
        var ones = new double[Tile.MaxJoinedLength];
        Array.Fill(ones, 1);
        return ones;
    }
}
