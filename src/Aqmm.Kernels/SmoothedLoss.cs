using System.Runtime.CompilerServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels;

/// <summary>
/// The convex loss whose derivative is psi(r) = clip(Slope * r + Shift, Lower, Upper): quadratic inside a band and
/// linear outside it. The smoothed check loss, Huber's loss and least squares are all of this form.
/// </summary>
internal readonly record struct SmoothedLoss(double Slope, double Shift, double Lower, double Upper)
{
    // Finite, because a zero weight times infinity is not zero.
    private const double Unbounded = 1e150;

    /// <summary>r^2 / 2. Its scores are X'r, and its Gram blocks are X'X.</summary>
    public static SmoothedLoss Squares => new(1, 0, -Unbounded, Unbounded);

    /// <summary>psi is one everywhere, so its scores are the columns' sums.</summary>
    public static SmoothedLoss One => new(1, 0, 1, 1);

    /// <summary>The paper's kappa (equation 6), whose band runs from (tau - 1) omega to tau omega.</summary>
    public static SmoothedLoss Paper(double tau, double bandWidth) => new(1 / bandWidth, 0, tau - 1, tau);

    /// <summary>Kappa with its band centred on zero.</summary>
    public static SmoothedLoss Centred(double tau, double bandWidth) => new(1 / bandWidth, tau - 0.5, tau - 1, tau);

    /// <summary>The check loss, to rounding: only an exact zero is in its band.</summary>
    public static SmoothedLoss Check(double tau) => Centred(tau, 1 / Unbounded);

    /// <summary>psi is clip(r, -halfWidth, halfWidth).</summary>
    public static SmoothedLoss Huber(double halfWidth) => new(1, 0, -halfWidth, halfWidth);

    /// <summary>The loss times a positive factor.</summary>
    public SmoothedLoss Times(double factor) => new(Slope * factor, Shift * factor, Lower * factor, Upper * factor);

    /// <summary>The same loss of r - centre.</summary>
    public SmoothedLoss Around(double centre) => this with { Shift = Shift - (Slope * centre) };

    // A device may fuse the product and sum. That moves only a row within rounding of the band's edge, where the loss
    // and psi are continuous.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public T Derivative<T>(T residual)
        where T : struct, IReal<T> => T.Min(T.Max((residual * Slope) + Shift, Lower), Upper);

    /// <summary>One where this derivative is that of a residual strictly inside the band, and zero elsewhere.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public T InBand<T>(T derivative)
        where T : struct, IReal<T> => T.IsLess(Lower, derivative) * T.IsLess(derivative, Upper);
}
