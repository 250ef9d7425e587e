using System.Numerics;
using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// The functions of a thin plate surface: its unpenalised polynomials, then weighted sums of a kernel of the distance r
/// to each knot. With two variables those are planes and r^2 log r; with three, as in mgcv, quadratics and r^3.
/// </summary>
/// <param name="Centre">The point that the knots and the polynomials are measured from.</param>
/// <param name="Bounds">The least and the greatest fitted value of each variable.</param>
/// <param name="Knots">For each variable, its value at each knot.</param>
/// <param name="Weights">For each sum, the weight of each knot.</param>
internal sealed record RadialFunctions(double[] Centre, double[][] Bounds, double[][] Knots, double[][] Weights)
    : IFunctions
{
    public const int MaxArguments = 3;

    // Keeps the logarithm finite at a knot.
    private const double Tiny = 1e-200;

    public int Width => Powers(Centre.Length).Length + Weights.Length;

    public (double Low, double High)?[] Ranges =>
        Array.ConvertAll(Bounds, (double, double)? (ends) => (ends[0], ends[1]));

    /// <summary>The powers of the variables in each polynomial, in mgcv's order.</summary>
    public static int[][] Powers(int arguments) => arguments == 2
        ? [[0, 0], [1, 0], [0, 1]]
        : [[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [0, 2, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1],
            [0, 0, 2]];

    public static double[][] Polynomials(double[][] centred) => Array.ConvertAll(Powers(centred.Length), powers =>
    {
        double[] values = Array.ConvertAll(centred[0], _ => 1.0);
        for (int j = 0; j < powers.Length; j++)
        {
            for (int times = 0; times < powers[j]; times++)
                Simd.Multiply(values, centred[j]);
        }

        return values;
    });

    /// <summary>The kernel between one point and each knot.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Kernel(double[][] knots, ReadOnlySpan<double> point, Span<double> values)
    {
        int at = 0;
        for (; at + Simd.Lanes <= values.Length; at += Simd.Lanes)
        {
            var square = new Vector<double>(Tiny);
            for (int j = 0; j < knots.Length; j++)
            {
                Vector<double> gap = new Vector<double>(knots[j], at) - new Vector<double>(point[j]);
                square += gap * gap;
            }

            (square * (knots.Length == 2 ? 0.5 * Vector.Log(square) : Vector.SquareRoot(square))).CopyTo(values[at..]);
        }

        for (; at < values.Length; at++)
        {
            double square = Tiny;
            for (int j = 0; j < knots.Length; j++)
                square += (knots[j][at] - point[j]) * (knots[j][at] - point[j]);
            values[at] = square * (knots.Length == 2 ? 0.5 * Math.Log(square) : Math.Sqrt(square));
        }
    }

    public void Evaluate(double[][] x, double[][] columns, int offset)
    {
        double[][] centred = [.. x.Select((values, j) => Array.ConvertAll(values, value => value - Centre[j]))];
        double[][] polynomials = Polynomials(centred);
        for (int j = 0; j < polynomials.Length; j++)
            polynomials[j].CopyTo(columns[j], offset);
        double[] point = new double[x.Length], kernel = new double[Knots[0].Length];
        for (int i = 0; i < x[0].Length; i++)
        {
            for (int j = 0; j < point.Length; j++)
                point[j] = centred[j][i];
            Kernel(Knots, point, kernel);
            for (int j = 0; j < Weights.Length; j++)
                columns[polynomials.Length + j][offset + i] = Simd.Dot(kernel, Weights[j]);
        }
    }
}
