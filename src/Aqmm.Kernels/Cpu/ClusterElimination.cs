using System.Numerics;
using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Cpu;

/// <summary>Eliminates the clusters' effects from a block-arrow matrix.</summary>
internal static class ClusterElimination
{
    private const int BatchesAtOnce = 8;

    // K_i = L (L'G_i L + I)^-1 L' with P^-1 = L L', which stays accurate as that covariance becomes singular.
    public static void Run(
        ClusterSweeps sweeps, GramBlocks gram, double[] root, ClusterArray inverses, SchurMatrix schur)
    {
        int size = sweeps.Design.EffectWidth, square = size * size, width = sweeps.Design.DenseWidth;
        int entries = size * width;
        Vector<double>[] lower = Lanewise.Broadcast(root), upper = Lanewise.Broadcast(root);
        Lanewise.Transpose(size, upper);
        using var total = new Rented<double>((width * width) + 1);
        sweeps.Sum(entries * width / 8, total.Span, (first, end, sums) =>
        {
            using var scratch = new Rented<Vector<double>>((2 * square) + (BatchesAtOnce * entries));
            Span<Vector<double>> left = scratch.Span[..square], inner = scratch.Span.Slice(square, square);
            using var products = new LaneProducts(width, width, lower: true);
            Span<Vector<double>> solved = scratch.Span[(2 * square)..];
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                for (int batch = start; batch < start + count; batch++)
                {
                    gram.Coupling.Prefetch(batch + BatchesAtOnce);
                    Vector<double> copies = sweeps.Copies.Batch(batch)[0];
                    Lanewise.Multiply(size, upper, gram.Within.Batch(batch), left);
                    Lanewise.Multiply(size, left, lower, inner);
                    for (int k = 0; k < square; k += size + 1)
                        inner[k] += Vector<double>.One;
                    sums[^1] += Simd.SumOfLogs(copies, Lanewise.Invert(size, inner));
                    Lanewise.Multiply(size, lower, inner, left);
                    Lanewise.Multiply(size, left, upper, inverses.Batch(batch));
                    inverses.Batch(batch).CopyTo(left);
                    Lanewise.Scale(left, copies);
                    Lanewise.Multiply(size, left, gram.Coupling.Batch(batch), solved[((batch - start) * entries)..]);
                }

                products.Add(count * size, gram.Coupling.Batch(start, count), solved);
            }

            products.AddTo(sums);
        });

        int[] places = schur.Shape.Places;
        for (int i = 0; i < width; i++)
        {
            for (int j = 0; places[i] >= 0 && j <= i; j++)
            {
                if (places[j] >= 0)
                    schur[places[i], places[j]] -= total.Span[(i * width) + j];
            }
        }

        schur.Values[^1] = total.Span[^1];
        if (schur.Shape.HasSparseColumns)
            SparseElimination.Subtract(sweeps, gram, inverses, schur);
    }
}
