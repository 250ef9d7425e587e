using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace Aqmm.Kernels;

/// <summary>Vectorised operations on spans of any length. The first span sets the length.</summary>
internal static class Simd
{
    public const int CacheLine = 64;

    public static int Lanes
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Vector<double>.Count;
    }

    /// <summary>The least multiple of the vector length that holds <paramref name="count"/> numbers.</summary>
    public static int Padded(int count) => (count + Lanes - 1) / Lanes * Lanes;

    /// <summary>
    /// How far the next cache line is. A vector that straddles two takes two loads. If the collector moves the array
    /// later, only speed is lost.
    /// </summary>
    public static unsafe int BytesToLine<T>(ref T item) => (int)(-(nint)Unsafe.AsPointer(ref item) & (CacheLine - 1));

    // The runtime's MultiplyAddEstimate, MinNative and MaxNative would do, but precompiled code makes calls of them.
    private static bool CanFuse => Fma.IsSupported || AdvSimd.Arm64.IsSupported;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> MultiplyAdd(Vector<double> left, Vector<double> right, Vector<double> addend) =>
        CanFuse ? Vector.FusedMultiplyAdd(left, right, addend) : (left * right) + addend;

    /// <summary>sum += left * right. Unlike an assignment of the above, this leaves the sum in its register.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Accumulate(ref Vector<double> sum, Vector<double> left, Vector<double> right)
    {
        if (CanFuse)
            sum = Vector.FusedMultiplyAdd(left, right, sum);
        else
            sum += left * right;
    }

    /// <summary>The lesser in each lane, for values that are not NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> Min(Vector<double> left, Vector<double> right) =>
        Avx.IsSupported && Lanes == 4 ? Avx.Min(left.AsVector256(), right.AsVector256()).AsVector()
            : Vector.MinNative(left, right);

    /// <summary>The greater in each lane, for values that are not NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> Max(Vector<double> left, Vector<double> right) =>
        Avx.IsSupported && Lanes == 4 ? Avx.Max(left.AsVector256(), right.AsVector256()).AsVector()
            : Vector.MaxNative(left, right);

    /// <summary>The whole part of a value that an int can hold. The runtime's quick conversion is not precompiled.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Truncate(double value) =>
        Sse2.IsSupported ? Sse2.ConvertToInt32WithTruncation(Vector128.CreateScalarUnsafe(value)) : (int)value;

    /// <summary><see cref="Shards.Real.Exp"/> in each lane. The runtime's own is not precompiled.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> Exp(Vector<double> exponents) => Shards.Real.Exp(new Cpu.Lanes(exponents)).Value;

    /// <summary>The logarithms of positive numbers that are not subnormal. The framework's is not precompiled.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<double> Log(Vector<double> values)
    {
        // Each is a power of two times a number within a factor of root two of one, where 2 atanh(s) converges fast.
        const long RootHalf = 0x3FE6A09E667F3BCD, One = 0x3FF0000000000000, TwoTo52 = 0x4330000000000000;
        Vector<long> bits = Vector.AsVectorInt64(values) + new Vector<long>(One - RootHalf);
        Vector<double> power =
            Vector.AsVectorDouble((bits >>> 52) | new Vector<long>(TwoTo52)) - new Vector<double>((1L << 52) + 1023);
        var rest = Vector.AsVectorDouble((bits & new Vector<long>((1L << 52) - 1)) + new Vector<long>(RootHalf));
        Vector<double> s = (rest - Vector<double>.One) / (rest + Vector<double>.One), x = s * s, y = x * x;
        Vector<double> odd = Terms(y, 3, 7, 11, 15, 19), even = Terms(y, 1, 5, 9, 13, 17);
        return (s * MultiplyAdd(x, odd, even)) + (0.6931471805599453 * power) + (0 * values);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static Vector<double> Terms(Vector<double> y, double a, double b, double c, double d, double e) => MultiplyAdd(
            y * y,
            MultiplyAdd(y, MultiplyAdd(y, new(2 / e), new(2 / d)), new(2 / c)),
            MultiplyAdd(y, new(2 / b), new(2 / a)));
    }

    /// <summary>The sum over the lanes of weight * log(value), for any values.</summary>
    public static double SumOfLogs(Vector<double> weights, Vector<double> values)
    {
        double sum = 0;
        for (int lane = 0; lane < Lanes; lane++)
            sum += weights[lane] * Math.Log(values[lane]);
        return sum;
    }

    /// <summary>destination += scale * source.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(Span<double> destination, double scale, ReadOnlySpan<double> source)
    {
        ref double to = ref MemoryMarshal.GetReference(destination);
        ref double from = ref MemoryMarshal.GetReference(source[..destination.Length]);
        nuint at = 0, length = (nuint)destination.Length;
        var scales = new Vector<double>(scale);
        for (; at + (nuint)Lanes <= length; at += (nuint)Lanes)
            MultiplyAdd(scales, Vector.LoadUnsafe(ref from, at), Vector.LoadUnsafe(ref to, at)).StoreUnsafe(ref to, at);
        for (; at < length; at++)
        {
            (double value, double sum) = (Unsafe.Add(ref from, at), Unsafe.Add(ref to, at));
            Unsafe.Add(ref to, at) = CanFuse ? Math.FusedMultiplyAdd(scale, value, sum) : (scale * value) + sum;
        }
    }

    /// <summary>destination = left + right.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void Add(Span<double> destination, ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        fixed (double* to = destination, a = left[..destination.Length], b = right[..destination.Length])
        {
            nint at = 0;
            for (; at + Lanes <= destination.Length; at += Lanes)
                (Vector.Load(a + at) + Vector.Load(b + at)).Store(to + at);
            for (; at < destination.Length; at++)
                to[at] = a[at] + b[at];
        }
    }

    /// <summary>destination *= factors.</summary>
    public static void Multiply(Span<double> destination, ReadOnlySpan<double> factors) =>
        Multiply(destination, destination, factors);

    /// <summary>destination = left * right, item by item.</summary>
    public static unsafe void Multiply(Span<double> destination, ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        fixed (double* to = destination, a = left[..destination.Length], b = right[..destination.Length])
        {
            nint at = 0;
            for (; at + Lanes <= destination.Length; at += Lanes)
                (Vector.Load(a + at) * Vector.Load(b + at)).Store(to + at);
            for (; at < destination.Length; at++)
                to[at] = a[at] * b[at];
        }
    }

    /// <summary>destination = destination * scale + shift.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Scale(Span<double> destination, double scale, double shift = 0)
    {
        ref double to = ref MemoryMarshal.GetReference(destination);
        nuint at = 0, length = (nuint)destination.Length;
        for (; at + (nuint)Lanes <= length; at += (nuint)Lanes)
            ((Vector.LoadUnsafe(ref to, at) * scale) + new Vector<double>(shift)).StoreUnsafe(ref to, at);
        for (; at < length; at++)
            Unsafe.Add(ref to, at) = (Unsafe.Add(ref to, at) * scale) + shift;
    }

    /// <summary>
    /// The dot products with four columns from one row on. Several streams at once keep the memory busy.
    /// </summary>
    public static unsafe void DotFour(
        ReadOnlySpan<double> left, int start, double[] a, double[] b, double[] c, double[] d, Span<double> products)
    {
        int length = left.Length;
        fixed (double* x = left, x0 = a.AsSpan(start, length), x1 = b.AsSpan(start, length),
            x2 = c.AsSpan(start, length), x3 = d.AsSpan(start, length))
            (products[0], products[1], products[2], products[3]) = DotFour(x, length, x0, x1, x2, x3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe (double, double, double, double) DotFour(
        double* x, nint length, double* x0, double* x1, double* x2, double* x3)
    {
        double t0 = 0, t1 = 0, t2 = 0, t3 = 0;
        nint at = 0;
        if (length >= 2 * Lanes)
        {
            Vector<double> s0 = default, s1 = default, s2 = default, s3 = default;
            for (; at + Lanes <= length; at += Lanes)
            {
                Vector<double> value = Vector.Load(x + at);
                (s0, s1) = (MultiplyAdd(value, Vector.Load(x0 + at), s0), MultiplyAdd(value, Vector.Load(x1 + at), s1));
                (s2, s3) = (MultiplyAdd(value, Vector.Load(x2 + at), s2), MultiplyAdd(value, Vector.Load(x3 + at), s3));
            }

            (t0, t1, t2, t3) = (Vector.Sum(s0), Vector.Sum(s1), Vector.Sum(s2), Vector.Sum(s3));
        }

        for (; at < length; at++)
            (t0, t1, t2, t3) = (t0 + (x[at] * x0[at]), t1 + (x[at] * x1[at]), t2 + (x[at] * x2[at]), t3 + (x[at] * x3[at]));
        return (t0, t1, t2, t3);
    }

    /// <summary>destination += scale * left * right, item by item.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddProducts(
        Span<double> destination, double scale, ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        ref double to = ref MemoryMarshal.GetReference(destination);
        ref double a = ref MemoryMarshal.GetReference(left[..destination.Length]);
        ref double b = ref MemoryMarshal.GetReference(right[..destination.Length]);
        nuint at = 0, length = (nuint)destination.Length;
        for (var scales = new Vector<double>(scale); at + (nuint)Lanes <= length; at += (nuint)Lanes)
        {
            MultiplyAdd(scales * Vector.LoadUnsafe(ref a, at), Vector.LoadUnsafe(ref b, at), Vector.LoadUnsafe(ref to, at))
                .StoreUnsafe(ref to, at);
        }

        for (; at < length; at++)
            Unsafe.Add(ref to, at) += scale * Unsafe.Add(ref a, at) * Unsafe.Add(ref b, at);
    }

    // The runtime's own searches among doubles are neither vectorised nor precompiled.
    public static bool AreZero(ReadOnlySpan<double> values)
    {
        ReadOnlySpan<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        foreach (Vector<double> vector in vectors)
        {
            if (vector != Vector<double>.Zero)
                return false;
        }

        foreach (double value in values[(vectors.Length * Lanes)..])
        {
            if (value != 0)
                return false;
        }

        return true;
    }

    /// <summary>False if a value is infinite or NaN, and also if their sum overflows.</summary>
    public static bool AreSurelyFinite(ReadOnlySpan<double> values) => double.IsFinite(Sum(values));

    public static bool HasNaN(ReadOnlySpan<double> values) => !AreSurelyFinite(values) && values.Contains(double.NaN);

    /// <summary>The least and the greatest of the values that are not NaN.</summary>
    public static (double Least, double Greatest) Extremes(ReadOnlySpan<double> values)
    {
        (double least, double greatest) = (double.PositiveInfinity, double.NegativeInfinity);
        foreach (double value in values)
            (least, greatest) = (value < least ? value : least, value > greatest ? value : greatest);
        return (least, greatest);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Sum(ReadOnlySpan<double> values)
    {
        ReadOnlySpan<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        Vector<double> first = default, second = default;
        int at = 0;
        for (; at + 1 < vectors.Length; at += 2)
            (first, second) = (first + vectors[at], second + vectors[at + 1]);
        double sum = Vector.Sum(first + second);
        foreach (double value in values[(at * Lanes)..])
            sum += value;
        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        ref double a = ref MemoryMarshal.GetReference(left);
        ref double b = ref MemoryMarshal.GetReference(right[..left.Length]);
        nuint at = 0, length = (nuint)left.Length, lanes = (nuint)Lanes;
        Vector<double> first = default;
        if (length >= 4 * lanes)
        {
            // Four chains hide the latency of the multiply-add.
            Vector<double> second = default, third = default, fourth = default;
            for (; at + (4 * lanes) <= length; at += 4 * lanes)
            {
                first = MultiplyAdd(Vector.LoadUnsafe(ref a, at), Vector.LoadUnsafe(ref b, at), first);
                second =
                    MultiplyAdd(Vector.LoadUnsafe(ref a, at + lanes), Vector.LoadUnsafe(ref b, at + lanes), second);
                third = MultiplyAdd(
                    Vector.LoadUnsafe(ref a, at + (2 * lanes)), Vector.LoadUnsafe(ref b, at + (2 * lanes)), third);
                fourth = MultiplyAdd(
                    Vector.LoadUnsafe(ref a, at + (3 * lanes)), Vector.LoadUnsafe(ref b, at + (3 * lanes)), fourth);
            }

            first += second + (third + fourth);
        }

        for (; at + lanes <= length; at += lanes)
            first = MultiplyAdd(Vector.LoadUnsafe(ref a, at), Vector.LoadUnsafe(ref b, at), first);
        double sum = at == 0 ? 0 : Vector.Sum(first);
        for (; at < length; at++)
            sum += Unsafe.Add(ref a, at) * Unsafe.Add(ref b, at);
        return sum;
    }
}
