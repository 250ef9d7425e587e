using System.Runtime.CompilerServices;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// The weighted mean over the rows of f(x) g(x), as a banded matrix on the functions' values and slopes at the breaks.
/// One pass over the rows builds it, whatever the number of functions.
/// </summary>
internal sealed class DataMetric
{
    // Entry (i, i + d) of the matrix is at 4 i + d.
    private readonly double[] band;

    private DataMetric(double[] band) => this.band = band;

    public static DataMetric Measure(Mesh mesh, Points points)
    {
        ReadOnlySpan<double> values = points.Values[0], weights = points.Weights;
        var metric = new DataMetric(new double[8 * mesh.Breaks.Length]);
        var block = new Hermite[256];
        double total = 0;
        for (int start = 0; start < values.Length; start += block.Length)
        {
            int rows = Math.Min(block.Length, values.Length - start);
            mesh.Locate(values.Slice(start, rows), block);
            total += metric.Accumulate(block.AsSpan(0, rows), weights.IsEmpty ? weights : weights[start..]);
        }

        Simd.Scale(points.Communicator.Sum(metric.band), 1 / points.Communicator.Sum(total)[0]);
        return metric;
    }

    public double[] Multiply(double[] function)
    {
        double[] product = new double[function.Length];
        for (int i = 0; i < function.Length; i++)
        {
            double sum = product[i] + band[4 * i] * function[i];
            for (int d = 1; d < 4 && i + d < function.Length; d++)
            {
                sum += band[4 * i + d] * function[i + d];
                product[i + d] += band[4 * i + d] * function[i];
            }

            product[i] = sum;
        }

        return product;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Accumulate(ReadOnlySpan<Hermite> places, ReadOnlySpan<double> weights)
    {
        double total = 0;
        for (int i = 0; i < places.Length; i++)
        {
            ref readonly Hermite place = ref places[i];
            double weight = weights.IsEmpty ? 1 : weights[i];
            double a = place.StartValue, b = place.StartSlope, c = place.EndValue, d = place.EndSlope;
            Span<double> sums = band.AsSpan(8 * place.Piece, 13);
            sums[0] += weight * a * a;
            sums[1] += weight * a * b;
            sums[2] += weight * a * c;
            sums[3] += weight * a * d;
            sums[4] += weight * b * b;
            sums[5] += weight * b * c;
            sums[6] += weight * b * d;
            sums[8] += weight * c * c;
            sums[9] += weight * c * d;
            sums[12] += weight * d * d;
            total += weight;
        }

        return total;
    }
}
