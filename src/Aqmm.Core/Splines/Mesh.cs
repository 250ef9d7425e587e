using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// The weights of the value and the slope at the break that starts a piece, and at the one that ends it.
/// </summary>
internal struct Hermite
{
    public int Piece;

    /// <summary>The share of its piece that lies before the point. It is NaN beyond the breaks.</summary>
    public double Along;
    public double StartValue, StartSlope, EndValue, EndSlope;
}

/// <summary>
/// Ascending breaks, and a quick way to place a point among them. Its unit of length is their whole range.
/// </summary>
internal sealed class Mesh
{
    private readonly double[] breaks;
    private readonly double range;
    private readonly double cellsPerUnit;

    // For each of many equal cells, the first piece that reaches into it. Few cells hold a break, so few searches
    // branch.
    private readonly int[] firstPiece;

    private Mesh(double[] breaks, bool periodic)
    {
        (this.breaks, Periodic, range) = (breaks, periodic, breaks[^1] - breaks[0]);
        (Gaps, firstPiece) = (new double[breaks.Length - 1], new int[8 * breaks.Length + 512]);
        cellsPerUnit = Math.Min((firstPiece.Length - 2) / range, double.MaxValue);
    }

    public double[] Breaks => breaks;

    public bool Periodic { get; }

    /// <summary>The length of each piece. They add up to 1.</summary>
    public double[] Gaps { get; }

    /// <exception cref="ArgumentException">There are not two or more finite breaks in ascending order.</exception>
    public static Mesh OnBreaks(double[] breaks, bool periodic)
    {
        ArgumentNullException.ThrowIfNull(breaks);
        bool valid = breaks.Length >= 2 && double.IsFinite(breaks[^1] - breaks[0]);
        for (int i = 1; i < breaks.Length; i++)
            valid &= breaks[i] > breaks[i - 1];
        if (!valid)
            throw new ArgumentException("A spline needs two or more finite breaks in ascending order.");
        var mesh = new Mesh(breaks, periodic);
        for (int piece = 0, cell = 0; piece < mesh.Gaps.Length; piece++)
        {
            mesh.Gaps[piece] = (breaks[piece + 1] - breaks[piece]) / mesh.range;
            int end = piece == mesh.Gaps.Length - 1 ? mesh.firstPiece.Length : mesh.Cell(breaks[piece + 1]) + 1;
            mesh.firstPiece.AsSpan(cell, end - cell).Fill(piece);
            cell = end;
        }

        return mesh;
    }

    /// <summary>How far along the range a point lies, from 0 to 1.</summary>
    public double Position(double x) => (x - breaks[0]) / range;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Locate(ReadOnlySpan<double> points, Span<Hermite> places)
    {
        double[] breaks = this.breaks;
        double low = breaks[0], high = breaks[^1];
        for (int i = 0; i < points.Length; i++)
        {
            double x = points[i];
            ref Hermite place = ref places[i];
            if (!(x >= low && x <= high))
            {
                if (!Periodic || !double.IsFinite(x - low))
                {
                    place = Beyond(x);
                    continue;
                }

                double phase = (x - low) % range;
                x = Math.Min(low + (phase < 0 ? phase + range : phase), high);
            }

            int cell = Cell(x), piece = firstPiece[cell], last = firstPiece[cell + 1];
            while (last - piece > 1)
            {
                int middle = (piece + last) / 2;
                if (x > breaks[middle])
                    piece = middle;
                else
                    last = middle;
            }

            piece += x > breaks[piece + 1] ? 1 : 0;
            double t = (x - breaks[piece]) / (breaks[piece + 1] - breaks[piece]), bend = t * (1 - t) * Gaps[piece];
            (place.Piece, place.Along) = (piece, t);
            place.EndValue = t * t * (3 - 2 * t);
            place.StartValue = 1 - place.EndValue;
            place.StartSlope = bend * (1 - t);
            place.EndSlope = -bend * t;
        }
    }

    private Hermite Beyond(double x) => x < breaks[0]
        ? new Hermite { Along = double.NaN, StartValue = 1, StartSlope = Position(x) }
        : new Hermite { Piece = Gaps.Length - 1, Along = double.NaN, EndValue = 1, EndSlope = (x - breaks[^1]) / range };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Cell(double x) => Simd.Truncate((x - breaks[0]) * cellsPerUnit);
}
