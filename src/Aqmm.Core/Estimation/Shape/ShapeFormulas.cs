using System.Runtime.CompilerServices;
using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;

namespace Aqmm.Estimation.Shape;

/// <summary>Half of an <see cref="ErrorShape.Centring"/>, for row formulas.</summary>
internal readonly record struct Quadratic(double S, double T, double SS, double TT, double ST)
{
    public static Quadratic Of(double[] centring, int half)
    {
        ReadOnlySpan<double> own = centring.AsSpan(5 * half);
        return new(own[0], own[1], own[2], own[3], own[4]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TReal At<TReal>(TReal skew, TReal tail)
        where TReal : struct, IReal<TReal> => (skew * (S + (skew * SS) + (tail * ST))) + (tail * (T + (tail * TT)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TReal BySkew<TReal>(TReal skew, TReal tail)
        where TReal : struct, IReal<TReal> => S + (skew * (2 * SS)) + (tail * ST);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TReal ByTail<TReal>(TReal skew, TReal tail)
        where TReal : struct, IReal<TReal> => T + (tail * (2 * TT)) + (skew * ST);
}

/// <summary>
/// <see cref="ErrorShape.Remove"/> on a cavity's residual, and the derivatives of the row's log-likelihood in its two
/// predictors. The inputs are the residual, its variance, 1 / sigma, the plane and the predictors. The tables are the
/// mixture's location score, and the chance that the row is an ordinary one with a density. The sums are the scores'
/// squares and product.
/// </summary>
internal readonly record struct ShapeScores(Quadratic Shift, Quadratic Stretch, double PlaneScale, double Length)
    : IRowFormula
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Apply<T, TRow>(ref TRow row)
        where T : struct, IReal<T>
        where TRow : struct, IRow<T>
    {
        T inverse = row.Input(2), noise = row.Input(1) * inverse * inverse, plane = row.Input(3) * PlaneScale;
        T width = T.Sqrt(1 + noise), share = 1 / width, third = share * share * share, fourth = third * share;
        T ofSkew = row.Input(4), ofTail = row.Input(5);
        T skewSqueeze = ShapeTransform.SkewSqueeze(ofSkew), tailSqueeze = 1 / T.Sqrt(1 + (ofTail * ofTail));
        T skew =
            ofSkew * skewSqueeze * third, tail = ofTail * tailSqueeze * fourth, skewRoot = T.Sqrt(1 + (skew * skew));

        T narrowing = Real.Exp(0 - Stretch.At(skew, tail)), power = Real.Exp(0 - tail);
        T y = ((row.Input(0) * inverse * share) - Shift.At(skew, tail)) * narrowing, cosh = T.Sqrt(1 + (y * y));
        T w = Real.Asinh(y, cosh) + skew, root = T.Sqrt(1 + (w * w)), overRoot = 1 / root, overCosh = 1 / cosh;
        T slope = skewRoot - (skew * w * overRoot), v = power * ((skewRoot * w) - (skew * root));
        T curvature = skew * overRoot * overRoot * overRoot, overSlope = 1 / slope, lean = skew / skewRoot;
        T up = Real.Exp(v), down = 1 / up, plain = (up - down) * 0.5 * width;

        GridPoint<T> point = ResidualGrid.Locate(plain, noise, plane);
        T ordinary = point.Read(ref row, Length);
        T byV = (ordinary * (up - down) / (up + down)) - (point.Read(ref row) * (up + down) * 0.5);
        T byY = overCosh * ((byV * power * slope)
            - (ordinary * ((curvature * overSlope) + (y * overCosh))));
        T byShift = 0 - (byY * narrowing), byStretch = 0 - (byY * y) - ordinary;
        T bySkew = (byShift * Shift.BySkew(skew, tail)) + (byStretch * Stretch.BySkew(skew, tail))
            + (byV * power * ((lean * w) - root + slope)) + (
                ordinary * (lean - (w * overRoot) - curvature) * overSlope);
        T byTail =
            (byShift * Shift.ByTail(skew, tail)) + (byStretch * Stretch.ByTail(skew, tail)) - (byV * v) - ordinary;
        bySkew *= third * skewSqueeze * skewSqueeze * skewSqueeze;
        byTail *= fourth * tailSqueeze * tailSqueeze * tailSqueeze;
        row.Output(0, plain / inverse);
        row.Output(1, bySkew);
        row.Output(2, byTail);
        row.Sum(0, bySkew * bySkew);
        row.Sum(1, bySkew * byTail);
        row.Sum(2, byTail * byTail);
    }
}

/// <summary><see cref="ErrorShape.Apply"/> at one row, from its two predictors.</summary>
internal readonly record struct ShapeTransform(Quadratic Shift, Quadratic Stretch)
{
    public static ShapeTransform Of(double[] centring) => new(Quadratic.Of(centring, 0), Quadratic.Of(centring, 1));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T SkewSqueeze<T>(T predictor)
        where T : struct, IReal<T> =>
        1 / T.Sqrt(1 + (predictor * predictor * (1 / (ErrorShape.MostSkew * ErrorShape.MostSkew))));

    /// <summary>The error, from the asinh of the mixture's value, and its derivative in that asinh.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public T At<T>(T ofSkew, T ofTail, T asinh, out T slope)
        where T : struct, IReal<T>
    {
        T skew = ofSkew * SkewSqueeze(ofSkew), tail = ofTail / T.Sqrt(1 + (ofTail * ofTail)), power = Real.Exp(tail);
        T v = power * asinh, root = T.Sqrt(1 + (v * v)), skewRoot = T.Sqrt(1 + (skew * skew));
        T up = Real.Exp((skewRoot * v) + (skew * (root - 1))), down =
            1 / up, half = Real.Exp(Stretch.At(skew, tail)) * 0.5;
        slope = half * (up + down) * power * (skewRoot + (skew * v / root));
        return Shift.At(skew, tail) + (half * (up - down));
    }
}

/// <summary>
/// Gives an error of the mixture, times the unit, its row's shape. The other inputs are the predictors.
/// </summary>
internal readonly record struct Shaping(ShapeTransform Transform, double Unit) : IRowFormula
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Apply<T, TRow>(ref TRow row)
        where T : struct, IReal<T>
        where TRow : struct, IRow<T>
    {
        T plain = row.Input(0) * (1 / Unit), asinh = Real.Asinh(plain, T.Sqrt(1 + (plain * plain)));
        row.Output(0, Transform.At(row.Input(1), row.Input(2), asinh, out _) * Unit);
    }
}

/// <summary>
/// The check loss of a cavity's standardised residual at one quantile of its row's shape. The inputs are the residual,
/// its variance, 1 / sigma and the predictors, which the strength multiplies.
/// </summary>
internal readonly record struct ShapeLoss(ShapeTransform Transform, double Strength, double Tau, double Asinh)
    : IRowFormula
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Apply<T, TRow>(ref TRow row)
        where T : struct, IReal<T>
        where TRow : struct, IRow<T>
    {
        T inverse = row.Input(2), share = 1 / T.Sqrt(1 + (row.Input(1) * inverse * inverse));
        T third = share * share * share * Strength;
        T quantile = Transform.At<T>(row.Input(3) * third, row.Input(4) * third * share, Asinh, out _);

        // A gross outlier's loss would hide all else.
        T miss = Real.Clamp<T>(row.Input(0) * inverse * share, -20, 20) - quantile;
        row.Sum(0, miss * (Tau - T.IsLess(miss, 0)));
    }
}
