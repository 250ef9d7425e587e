using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Aqmm.Estimation.Serial;

/// <summary>What a <see cref="KalmanFilter"/> does at one row, to any column.</summary>
/// <param name="Move">From the row before.</param>
/// <param name="Gain">Of the state, from the row's innovation.</param>
/// <param name="Scale">One over the innovation's standard deviation.</param>
/// <param name="Gap">From the row before.</param>
internal readonly record struct FilterStep(Transition Move, Vector256<double> Gain, double Scale, double Gap)
{
    /// <summary>Takes a column's state through the row, and gives the row's standardised innovation.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Whiten(ref Vector256<double> state, double value)
    {
        Vector256<double> moved = Move.Apply(state);
        double innovation = value - KalmanFilter.Mean(moved);
        state = moved + (Gain * innovation);
        return innovation * Scale;
    }
}

/// <summary>
/// The steps of one series after another. They depend only on the gaps, so series on one schedule share them, and
/// along even gaps they soon repeat.
/// </summary>
internal sealed class FilterSteps(Correlation correlation)
{
    // Even gaps between dates differ by their rounding, which is less than this share of them.
    private const double SameGap = 1e-8;

    private KalmanFilter _filter = new(correlation);
    private FilterStep[] _steps = [];
    private int _count;

    /// <summary>Those of rows at these times, which last until the next call.</summary>
    public ReadOnlySpan<FilterStep> Of(ReadOnlySpan<double> times)
    {
        int same = 1;
        while (same < Math.Min(_count, times.Length) && IsSame(times[same] - times[same - 1], _steps[same].Gap))
            same++;
        if (same < times.Length || _count == 0)
            Fill(times);
        return _steps.AsSpan(0, times.Length);
    }

    private static bool IsSame(double gap, double other) => Math.Abs(gap - other) <= SameGap * other;

    private void Fill(ReadOnlySpan<double> times)
    {
        if (_steps.Length < times.Length)
            _steps = new FilterStep[Math.Max(times.Length, _steps.Length + (_steps.Length / 2))];
        Span<FilterStep> steps = _steps;
        bool isSteady = false;
        _filter.Restart();
        for (int row = 0; row < times.Length; row++)
        {
            double gap = row == 0 ? 0 : times[row] - times[row - 1];
            bool isEven = row > 1 && IsSame(gap, steps[row - 1].Gap);
            if (isEven && isSteady)
            {
                steps[row] = steps[row - 1];
                continue;
            }

            _filter.Advance(gap = isEven ? steps[row - 1].Gap : gap);
            steps[row] = new(_filter.Move, _filter.Gain, 1 / Math.Sqrt(_filter.Variance), gap);
            _filter.Observe();
            isSteady = isEven
                && Vector256.LessThanAll(Vector256.Abs(steps[row].Gain - steps[row - 1].Gain), Vector256.Create(1e-13));
        }

        _count = times.Length;
    }
}
