using System.Numerics;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Cpu;

/// <summary>Products of the clusters' blocks and vectors, a batch of lanes at a time.</summary>
/// <param name="Design">The clusters.</param>
/// <param name="Workers">Threads.</param>
/// <param name="Copies">The weights of the sums over clusters, with zeros in the unused lanes.</param>
internal sealed record ClusterSweeps(RowDesign Design, Workers Workers, ClusterArray Copies)
{
    private const int MinChunkWork = 1 << 15, MaxChunks = 32, BatchesAtOnce = 16;

    public static ClusterSweeps Of(RowDesign design, Workers workers, double[]? weights)
    {
        var copies = new ClusterArray(weights?.Length ?? design.Clusters, 1);
        if (weights is null)
            copies.Values[..design.Clusters].Fill(1);
        else
            weights.CopyTo(copies.Values);
        return new ClusterSweeps(design, workers, copies);
    }

    /// <summary>
    /// Sums over fixed ranges of batches in parallel. The work is a batch's vector operations, roughly.
    /// </summary>
    public void Sum(int work, Span<double> total, Action<int, int, Span<double>> body)
    {
        long batches = Copies.Batches;
        int most = Math.Clamp((1 << 22) / (total.Length + 1), 2, MaxChunks);
        int chunks = (int)Math.Min(batches, Math.Clamp(batches * work / MinChunkWork, 1, most));
        Workers.Sum(chunks, total, (chunk, sums) =>
            body((int)(batches * chunk / chunks), (int)(batches * (chunk + 1) / chunks), sums));
    }

    public void Combine(
        double leftScale, ClusterArray left, double rightScale, ClusterArray right, ClusterArray result) =>
        Sum(left.Width, [], (first, end, _) =>
        {
            Span<Vector<double>> a = left.Batch(first, end - first), b = right.Batch(first, end - first);
            Span<Vector<double>> to = result.Batch(first, end - first);
            for (int at = 0; at < to.Length; at++)
                to[at] = Simd.MultiplyAdd(new Vector<double>(rightScale), b[at], leftScale * a[at]);
        });

    public void Transform(double[] matrix, ClusterArray vectors, ClusterArray result)
    {
        Vector<double>[] entries = Lanewise.Broadcast(matrix);
        Sum(4 * matrix.Length, [], (first, end, _) =>
        {
            for (int batch = first; batch < end; batch++)
                Lanewise.Multiply(vectors.Width, entries, vectors.Batch(batch), result.Batch(batch));
        });
    }

    public void InnerProduct(ClusterArray left, ClusterArray right, Span<double> total) =>
        Sum(4 * left.Width, total, (first, end, sums) =>
        {
            Span<Vector<double>> a = left.Batch(first, end - first), b = right.Batch(first, end - first);
            Span<Vector<double>> weights = Copies.Batch(first, end - first);
            (int at, int width) = (0, left.Width);
            Vector<double> sum = default;
            foreach (Vector<double> copies in weights)
            {
                for (int stop = at + width; at < stop; at++)
                    sum = Simd.MultiplyAdd(copies * a[at], b[at], sum);
            }

            sums[0] = Vector.Sum(sum);
        });

    public void OuterProduct(ClusterArray left, ClusterArray right, double[] total) =>
        Sum(total.Length, total, (first, end, sums) =>
        {
            using var weighted = new Rented<Vector<double>>(BatchesAtOnce * left.Width);
            using var products = new LaneProducts(left.Width, right.Width, lower: false);
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                left.Batch(start, count).CopyTo(weighted.Span);
                for (int batch = 0; batch < count; batch++)
                {
                    right.Prefetch(start + batch + BatchesAtOnce);
                    Lanewise.Scale(weighted.Span.Slice(batch * left.Width, left.Width), Copies.Batch(start + batch)[0]);
                }

                products.Add(count, weighted.Span, right.Batch(start, count));
            }

            products.AddTo(sums);
        });

    /// <summary>The coupling with its dense columns mapped, and then some of them replaced, perhaps in place.</summary>
    public void ChangeColumns(
        ClusterArray from, double[]? map, int[] columns, ClusterArray[] vectors, ClusterArray to)
    {
        int size = Design.EffectWidth, width = Design.DenseWidth;

        // A map mixes only the columns of a term, so it is mostly zeros.
        var entries = new (int Source, int Target, double Factor)[map?.Length ?? 0];
        int count = 0;
        for (int at = 0; at < entries.Length; at++)
        {
            if (map![at] != 0)
                entries[count++] = (at / width, at % width, map[at]);
        }

        Sum(2 * from.Width, [], (first, end, _) =>
        {
            Span<Vector<double>> source = from.Batch(first, end - first), target = to.Batch(first, end - first);
            using var mapped = new Rented<Vector<double>>(width);
            if (map is null && !ReferenceEquals(from, to))
                source.CopyTo(target);
            for (int start = 0; map is not null && start < target.Length; start += width)
            {
                Span<Vector<double>> row = source.Slice(start, width), sums = mapped.Span;
                sums.Clear();
                foreach ((int column, int place, double factor) in entries.AsSpan(0, count))
                    sums[place] += factor * row[column];
                sums.CopyTo(target[start..]);
            }

            for (int place = 0; place < columns.Length; place++)
            {
                Span<Vector<double>> values = vectors[place].Batch(first, end - first);
                for (int item = 0; item < (end - first) * size; item++)
                    target[(item * width) + columns[place]] = values[item];
            }
        });
    }

    /// <summary>product_i = matrix_i * vector_i, which may overwrite the vectors.</summary>
    public unsafe void MultiplyWithin(ClusterArray matrices, ClusterArray vectors, ClusterArray product) =>
        Sum(4 * matrices.Width, [], (first, end, _) =>
        {
            int size = vectors.Width, count = end - first;
            Vector<double>* copy = stackalloc Vector<double>[size];
            fixed (Vector<double>* entries = matrices.Batch(first, count), from = vectors.Batch(first, count))
            fixed (Vector<double>* to = product.Batch(first, count))
            {
                for (nint start = 0; start < count * size; start += size)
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
    /// Adds scale * B_i * From to each cluster of <paramref name="down"/>, and the sum of scale * B_i' * From_i to
    /// <paramref name="up"/>. Doing both at once reads the coupling once.
    /// </summary>
    public void AddCoupling(
        GramBlocks gram, double scale, (double[] From, ClusterArray To)? down, (ClusterArray From, double[] To)? up)
    {
        int size = Design.EffectWidth, width = gram.CouplingWidth;
        double[] shared = down is null ? [] : Array.ConvertAll(down.Value.From[..width], value => scale * value);
        shared = shared[..(Array.FindLastIndex(shared, value => value != 0) + 1)];
        var total = new double[width * Simd.Lanes];
        Sum(2 * size * width, total, (first, end, sums) =>
        {
            using var factors = new Rented<Vector<double>>(up is null ? 0 : (end - first) * size);
            Span<Vector<double>> from = up is null ? [] : up.Value.From.Batch(first, end - first), own = factors.Span;
            int at = 0;
            foreach (Vector<double> copies in from.IsEmpty ? [] : Copies.Batch(first, end - first))
            {
                for (int stop = at + size; at < stop; at++)
                    own[at] = scale * copies * from[at];
            }

            Lanewise.SweepRows(
                gram.Coupling.Batch(first, end - first), shared, down is null ? [] : down.Value.To.Batch(first, end - first),
                own, MemoryMarshal.Cast<double, Vector<double>>(sums));
        });
        for (int column = 0; up is not null && column < width; column++)
            up.Value.To[column] += Vector.Sum(new Vector<double>(total, column * Simd.Lanes));
        if (Design.SparseWidth > 0)
            AddSparseCoupling(gram.SparseCoupling, scale, down, up);
    }

    private void AddSparseCoupling(
        double[] values, double scale, (double[] From, ClusterArray To)? down, (ClusterArray From, double[] To)? up)
    {
        int[] starts = Design.Pattern.Starts, columns = Design.Pattern.Columns;
        for (int cluster = 0, size = Design.EffectWidth; cluster < Design.Clusters; cluster++)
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
                    double factor = scale * Copies.Values[cluster] * own[cluster, k];
                    for (int entry = starts[cluster]; entry < starts[cluster + 1]; entry++)
                        sums[columns[entry]] += factor * values[(entry * size) + k];
                }
            }
        }
    }
}
