using System.Numerics;
using System.Runtime.InteropServices;
using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// Products of block-arrow matrices and vectors. A cluster's entries are those of one copy, so every sum over clusters
/// is weighted by the copies.
/// </summary>
internal static class BlockProducts
{
    private const int MinChunkWork = 1 << 15, MaxChunks = 32;

    /// <summary>Sums over fixed ranges of batches in parallel. The work is a batch's count of vector operations, roughly.</summary>
    public static void SumBatches(this Problem problem, int work, Span<double> total, Action<int, int, Span<double>> body)
    {
        long batches = problem.Design.EffectWidth == 0 ? 0 : problem.Copies.Batches;
        int most = Math.Clamp((1 << 22) / (total.Length + 1), 2, MaxChunks);
        int chunks = (int)Math.Min(batches, Math.Clamp(batches * work / MinChunkWork, 1, most));
        problem.Workers.Sum(chunks, total, (chunk, sums) => body((int)(batches * chunk / chunks), (int)(batches * (chunk + 1) / chunks), sums));
    }

    /// <summary>The inner product of coefficients and scores.</summary>
    public static double Dot(this Problem problem, Effects left, Effects right)
    {
        Span<double> total = stackalloc double[1];
        if (problem.Weights.Clusters is null)
        {
            total[0] = Simd.Dot(left.Clusters.Values, right.Clusters.Values);
        }
        else
        {
            problem.SumBatches(4 * left.Clusters.Width, total, (first, end, sums) =>
            {
                for (int batch = first; batch < end; batch++)
                    sums[0] += Vector.Dot(problem.Copies.Batch(batch)[0], Lanewise.Dot(left.Clusters.Batch(batch), right.Clusters.Batch(batch)));
            });
        }

        return total[0] + Simd.Dot(left.Shared, right.Shared);
    }

    /// <summary>The mean square of X * coefficients over the rows.</summary>
    public static double MeanSquare(this Problem problem, Effects coefficients) =>
        problem.Dot(coefficients, problem.Multiply(problem.Gram, coefficients)) / problem.TotalWeight;

    /// <summary>gram * vector.</summary>
    public static Effects Multiply(this Problem problem, GramBlocks gram, Effects vector)
    {
        var product = new Effects(problem.Design);
        Matrix shared = problem.Shared(gram);
        for (int row = 0, dense = problem.Design.DenseWidth; row < shared.Rows; row++)
        {
            Span<double> entries = shared.Row(row);
            product.Shared[row] = Simd.Dot(row < dense ? entries : entries[..dense], vector.Shared);
            foreach (int column in row < dense ? [] : problem.Design.Pattern.Neighbours[row - dense])
                product.Shared[row] += entries[column] * vector.Shared[column];
        }

        problem.MultiplyWithin(gram.Within, vector.Clusters, product.Clusters);
        problem.AddCoupling(gram, 1, (vector.Shared, product.Clusters), (vector.Clusters, product.Shared));
        return product;
    }

    /// <summary>product_i = matrix_i * vector_i, which may overwrite the vectors.</summary>
    public static unsafe void MultiplyWithin(this Problem problem, ClusterArray matrices, ClusterArray vectors, ClusterArray product) =>
        problem.SumBatches(4 * matrices.Width, [], (first, end, _) =>
        {
            int size = vectors.Width;
            Vector<double>* copy = stackalloc Vector<double>[size];
            fixed (Vector<double>* entries = matrices.Batch(first, end - first), from = vectors.Batch(first, end - first), to = product.Batch(first, end - first))
            {
                for (nint start = 0; start < (end - first) * size; start += size)
                {
                    for (int l = 0; l < size; l++)
                        copy[l] = from[start + l];
                    for (nint row = start; row < start + size; row++)
                    {
                        Vector<double> sum = default;
                        for (int l = 0; l < size; l++)
                            sum = Simd.MultiplyAdd(entries[(row * size) + l], copy[l], sum);
                        to[row] = sum;
                    }
                }
            }
        });

    /// <summary>
    /// With B_i = Z_i'AC, adds scale * B_i * From to each cluster of <paramref name="down"/>, and the sum of
    /// scale * B_i' * From_i to <paramref name="up"/>. Doing both at once reads the coupling once.
    /// </summary>
    public static void AddCoupling(
        this Problem problem, GramBlocks gram, double scale, (double[] From, ClusterArray To)? down, (ClusterArray From, double[] To)? up)
    {
        int size = problem.Design.EffectWidth, width = problem.Design.DenseWidth;
        Vector<double>[] shared = down is null ? [] : Lanewise.Broadcast(down.Value.From.AsSpan(0, width));
        var total = new double[width * Simd.Lanes];
        problem.SumBatches(2 * size * width, total, (first, end, sums) =>
        {
            Span<Vector<double>> rows = gram.Coupling.Batch(first, end - first), copies = problem.Copies.Batch(first, end - first);
            Span<Vector<double>> to = down is null ? [] : down.Value.To.Batch(first, end - first), from = up is null ? [] : up.Value.From.Batch(first, end - first);
            Span<Vector<double>> totals = MemoryMarshal.Cast<double, Vector<double>>(sums);
            for (int batch = 0, item = 0; batch < copies.Length; batch++)
            {
                for (int k = 0; k < size; k++, item++)
                {
                    Span<Vector<double>> row = rows.Slice(item * width, width);
                    if (!to.IsEmpty)
                        to[item] += scale * Lanewise.Dot(row, shared);
                    if (!from.IsEmpty)
                        Lanewise.AddScaled(totals, scale * copies[batch] * from[item], row);
                }
            }
        });
        for (int column = 0; up is not null && column < width; column++)
            up.Value.To[column] += Vector.Sum(new Vector<double>(total, column * Simd.Lanes));
        if (problem.Design.SparseWidth > 0)
            AddSparseCoupling(problem, gram, scale, down, up);
    }

    /// <summary>gram += scale * other.</summary>
    public static void Add(this Problem problem, GramBlocks gram, double scale, GramBlocks other)
    {
        Simd.AddScaled(gram.Shared, scale, other.Shared);
        Simd.AddScaled(gram.SparseCoupling, scale, other.SparseCoupling);
        problem.SumBatches(gram.Coupling.Width, [], (first, end, _) =>
        {
            for (int batch = first; batch < end; batch++)
            {
                Lanewise.AddScaled(gram.Within.Batch(batch), new Vector<double>(scale), other.Within.Batch(batch));
                Lanewise.AddScaled(gram.Coupling.Batch(batch), new Vector<double>(scale), other.Coupling.Batch(batch));
            }
        });
    }

    private static void AddSparseCoupling(
        Problem problem, GramBlocks gram, double scale, (double[] From, ClusterArray To)? down, (ClusterArray From, double[] To)? up)
    {
        int[] starts = problem.Design.Pattern.Starts, columns = problem.Design.Pattern.Columns;
        double[] values = gram.SparseCoupling;
        for (int cluster = 0, size = problem.Design.EffectWidth; cluster < problem.Design.Clusters; cluster++)
        {
            for (int k = 0; k < size; k++)
            {
                if (down is var (shared, clusters))
                {
                    double sum = 0;
                    for (int entry = starts[cluster]; entry < starts[cluster + 1]; entry++)
                        sum += values[(entry * size) + k] * shared[columns[entry]];
                    clusters[cluster, k] += scale * sum;
                }

                if (up is var (own, sums))
                {
                    double factor = scale * problem.Copies.Values[cluster] * own[cluster, k];
                    for (int entry = starts[cluster]; entry < starts[cluster + 1]; entry++)
                        sums[columns[entry]] += factor * values[(entry * size) + k];
                }
            }
        }
    }
}
