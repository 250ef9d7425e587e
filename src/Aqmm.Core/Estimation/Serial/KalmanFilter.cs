using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// A <see cref="Correlation"/> in state-space form, which takes a series one row at a time. The state has the lasting,
/// rough and smooth parts and the smooth part's slope, and a row is the sum of the first three plus its nugget. The
/// filter keeps the state's covariance, which does not depend on the values, so it serves any number of columns.
/// </summary>
internal struct KalmanFilter
{
    private readonly Correlation _correlation;
    private readonly double _nugget;

    // The rows of the state's stationary covariance less its present one: what the earlier rows have explained.
    private Vector256<double> _lasting, _rough, _smooth, _slope;
    private double _gap = double.NaN;

    public KalmanFilter(Correlation correlation)
    {
        (_correlation, _nugget) = (correlation, correlation.Nugget());
        Restart();
    }

    /// <summary>What the last <see cref="Advance"/> does to a state.</summary>
    public Transition Move { get; private set; }

    /// <summary>Of a row at the present time, given those that were observed.</summary>
    public double Variance { get; private set; }

    /// <summary>What a state gains from each unit of that row's innovation.</summary>
    public Vector256<double> Gain { get; private set; }

    /// <summary>A row's mean in this state.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Mean(Vector256<double> state) => state[0] + state[1] + state[2];

    /// <summary>Begins a series.</summary>
    public void Restart()
    {
        _lasting = _rough = _smooth = _slope = Vector256<double>.Zero;
        Advance(0);
    }

    /// <summary>Moves on in time. It must come between two observations, even if the gap is zero.</summary>
    public void Advance(double gap)
    {
        if (gap != _gap)
            (_gap, Move) = (gap, Transition.Over(_correlation, gap));
        (Vector256<double> diagonal, Vector256<double> cross) = Move;
        Vector256<double> smooth = Move.Apply(_smooth), slope = Move.Apply(_slope);
        (_lasting, _rough) = (Move.Apply(_lasting), Move.Apply(_rough) * diagonal[1]);
        (_smooth, _slope) = ((smooth * diagonal[2]) + (slope * cross[2]), (smooth * cross[3]) + (slope * diagonal[3]));
        Vector256<double> covariance =
            Vector256.Create(_correlation.Lasting, _correlation.Rough, _correlation.Smooth, 0)
            - _lasting - _rough - _smooth;
        Variance = Mean(covariance) + _nugget;
        Gain = covariance * (1 / Variance);
    }

    /// <summary>
    /// Takes in a row at the present time. One that is censored removes only a share of its variance.
    /// </summary>
    public void Observe(double share = 1)
    {
        Vector256<double> covariance = Gain * (share * Variance);
        (_lasting, _rough) = (_lasting + (covariance * Gain[0]), _rough + (covariance * Gain[1]));
        (_smooth, _slope) = (_smooth + (covariance * Gain[2]), _slope + (covariance * Gain[3]));
    }
}

/// <summary>A state's expected change over a gap. Only the smooth part and its slope mix.</summary>
internal readonly record struct Transition(Vector256<double> Diagonal, Vector256<double> Cross)
{
    public static Transition Over(Correlation correlation, double gap)
    {
        double d = Math.Min(correlation.SmoothRate * gap, 700), decay = Math.Exp(-d);
        double rough = correlation.RoughRate == correlation.SmoothRate ? decay : Math.Exp(-correlation.RoughRate * gap);
        return new(
            Vector256.Create(
                1, rough, (1 + d) * decay, (1 - d) * decay), Vector256.Create(0, 0, d * decay, -d * decay));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector256<double> Apply(Vector256<double> state) => (state * Diagonal) + (Swapped(state) * Cross);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector256<double> ApplyTransposed(Vector256<double> state) => (state * Diagonal) - (Swapped(state) * Cross);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Swapped(Vector256<double> state) =>
        Vector256.Shuffle(state, Vector256.Create(1L, 0, 3, 2));
}
