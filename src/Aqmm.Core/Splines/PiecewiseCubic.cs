using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// Functions that are cubic between shared breaks, and beyond them straight or periodic. Thread-safe.
/// </summary>
internal sealed class PiecewiseCubic(Mesh mesh, double[] coefficients, int functions) : IFunctions
{
    private const int BlockRows = 256;

    /// <summary>No functions at all.</summary>
    public static PiecewiseCubic Empty => Of([0, 1], [], 0, false);

    /// <summary>Ascending, in the units of the data.</summary>
    public double[] Breaks => mesh.Breaks;

    /// <summary>
    /// For each break, the functions' values and then their slopes, with the breaks' range as the unit.
    /// </summary>
    public double[] Coefficients => coefficients;

    public int Width => functions;

    public bool Periodic => mesh.Periodic;

    public (double Low, double High)?[] Ranges => [Periodic || Width == 0 ? null : (Breaks[0], Breaks[^1])];

    /// <summary>The place in <see cref="Cubics"/> at which every function is zero.</summary>
    public int PlaceOfZeros => Breaks.Length;

    /// <exception cref="ArgumentException">The numbers do not describe splines.</exception>
    public static PiecewiseCubic Of(double[] breaks, double[] coefficients, int width, bool periodic)
    {
        var mesh = Mesh.OnBreaks(breaks, periodic);
        ArgumentNullException.ThrowIfNull(coefficients);
        if (width < 0 || coefficients.Length != 2L * width * breaks.Length)
            throw new ArgumentException("A spline needs a value and a slope for each function at each break.");
        return Array.TrueForAll(coefficients, double.IsFinite)
            ? new PiecewiseCubic(mesh, coefficients, width)
            : throw new ArgumentException("A spline's coefficients must be finite.");
    }

    /// <summary>A function's slope at a break, in the units of the data.</summary>
    public double Slope(int at, int function) =>
        coefficients[(((2 * at) + 1) * Width) + function] / (Breaks[^1] - Breaks[0]);

    /// <summary>
    /// The functions as the table of a <see cref="SplineBlock"/>. The last break is a piece of its own, and a piece of
    /// zeros follows it.
    /// </summary>
    public double[] Cubics()
    {
        var table = new double[SplineBlock.Powers * Width * (Breaks.Length + 1)];
        for (int piece = 0; piece < Breaks.Length; piece++)
        {
            for (int j = 0, from = 2 * Width * piece, to = SplineBlock.Powers * Width * piece; j < Width; j++, from++, to++)
            {
                table[to] = coefficients[from];
                if (piece == mesh.Gaps.Length)
                    continue;
                double rise = coefficients[from + (2 * Width)] - coefficients[from], gap = mesh.Gaps[piece];
                double startSlope = gap * coefficients[from + Width], endSlope = gap * coefficients[from + (3 * Width)];
                table[to + Width] = startSlope;
                table[to + (2 * Width)] = (3 * rise) - (2 * startSlope) - endSlope;
                table[to + (3 * Width)] = startSlope + endSlope - (2 * rise);
            }
        }

        return table;
    }

    /// <summary>Replaces each point by its place in <see cref="Cubics"/>. False if one lies beyond the breaks.</summary>
    public bool TryPlace(Span<double> points)
    {
        var block = new Hermite[BlockRows];
        for (; !points.IsEmpty; points = points[Math.Min(BlockRows, points.Length)..])
        {
            Span<double> own = points[..Math.Min(BlockRows, points.Length)];
            mesh.Locate(own, block);
            for (int at = 0; at < own.Length; at++)
                own[at] = block[at].Piece + block[at].Along;
            if (double.IsNaN(Simd.Sum(own)))
                return false;
        }

        return true;
    }

    public double Evaluate(double x, int function)
    {
        Hermite place = default;
        mesh.Locate([x], new Span<Hermite>(ref place));
        return Value(place, function);
    }

    public void Evaluate(double[][] x, double[][] columns, int offset)
    {
        double[] points = x[0];
        var block = new Hermite[Math.Min(BlockRows, points.Length)];
        for (int start = 0; start < points.Length; start += BlockRows)
        {
            Span<Hermite> places = block.AsSpan(0, Math.Min(BlockRows, points.Length - start));
            mesh.Locate(points.AsSpan(start, places.Length), places);
            Fill(places, columns, offset + start);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fill(ReadOnlySpan<Hermite> places, double[][] columns, int offset)
    {
        int width = Width, rows = places.Length;
        if (width < 4)
        {
            for (int j = 0; j < width; j++)
            {
                for (int i = 0; i < rows; i++)
                    columns[j][offset + i] = Value(places[i], j);
            }

            return;
        }

        for (int next = 0; next < width; next += 4)
        {
            // The last four functions may overlap the four before.
            int j = Math.Min(next, width - 4);
            Span<double> a = columns[j].AsSpan(offset, rows), b = columns[j + 1].AsSpan(offset, rows);
            Span<double> c = columns[j + 2].AsSpan(offset, rows), d = columns[j + 3].AsSpan(offset, rows);
            ref double origin = ref Coefficients[j];
            for (int i = 0; i < rows; i++)
            {
                ref readonly Hermite place = ref places[i];
                ref double at = ref Unsafe.Add(ref origin, 2 * width * place.Piece);
                Vector256<double> four =
                    place.StartValue * Vector256.LoadUnsafe(ref at)
                    + place.StartSlope * Vector256.LoadUnsafe(ref at, (nuint)width)
                    + place.EndValue * Vector256.LoadUnsafe(ref at, 2 * (nuint)width)
                    + place.EndSlope * Vector256.LoadUnsafe(ref at, 3 * (nuint)width);
                (a[i], b[i], c[i], d[i]) = (four[0], four[1], four[2], four[3]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Value(in Hermite place, int function)
    {
        int at = 2 * Width * place.Piece + function;
        return place.StartValue * Coefficients[at] + place.StartSlope * Coefficients[at + Width]
            + place.EndValue * Coefficients[at + 2 * Width] + place.EndSlope * Coefficients[at + 3 * Width];
    }
}
