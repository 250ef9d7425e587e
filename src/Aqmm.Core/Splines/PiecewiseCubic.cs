using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Aqmm.Splines;

/// <summary>Functions that are cubic between shared breaks, and beyond them straight or periodic. Thread-safe.</summary>
internal sealed class PiecewiseCubic
{
    private const int BlockRows = 256;

    private readonly Mesh mesh;

    public PiecewiseCubic(double[] breaks, double[] coefficients, int width, bool periodic)
        : this(new Mesh(Checked(breaks), periodic), coefficients, width)
    {
    }

    public PiecewiseCubic(Mesh mesh, double[] coefficients, int width)
    {
        ArgumentNullException.ThrowIfNull(coefficients);
        if (width < 0 || coefficients.Length != 2L * width * mesh.Breaks.Length)
            throw new ArgumentException("A spline needs a value and a slope for each function at each break.");
        foreach (double coefficient in coefficients)
        {
            if (!double.IsFinite(coefficient))
                throw new ArgumentException("A spline's coefficients must be finite.");
        }

        this.mesh = mesh;
        Coefficients = coefficients;
        Width = width;
    }

    /// <summary>No functions at all.</summary>
    public static PiecewiseCubic Empty => new([0, 1], [], 0, false);

    /// <summary>Ascending, in the units of the data.</summary>
    public double[] Breaks => mesh.Breaks;

    /// <summary>For each break, the functions' values and then their slopes, with the breaks' range as the unit of x.</summary>
    public double[] Coefficients { get; }

    public int Width { get; }

    public bool Periodic => mesh.Periodic;

    public void Evaluate(double x, Span<double> destination)
    {
        Hermite place = default;
        mesh.Locate([x], new Span<Hermite>(ref place));
        for (int j = 0; j < Width; j++)
            destination[j] = Value(place, j);
    }

    /// <summary>Writes function j at x[i] to columns[j][offset + i].</summary>
    public void Evaluate(ReadOnlySpan<double> x, double[][] columns, int offset)
    {
        var block = new Hermite[Math.Min(BlockRows, x.Length)];
        for (int start = 0; start < x.Length; start += BlockRows)
        {
            Span<Hermite> places = block.AsSpan(0, Math.Min(BlockRows, x.Length - start));
            mesh.Locate(x.Slice(start, places.Length), places);
            Fill(places, columns, offset + start);
        }
    }

    private static double[] Checked(double[] breaks)
    {
        ArgumentNullException.ThrowIfNull(breaks);
        bool valid = breaks.Length >= 2 && double.IsFinite(breaks[^1] - breaks[0]);
        for (int i = 1; i < breaks.Length; i++)
            valid &= breaks[i] > breaks[i - 1];
        return valid ? breaks : throw new ArgumentException("A spline needs two or more finite breaks in ascending order.");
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
