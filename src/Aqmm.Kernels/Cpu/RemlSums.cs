using System.Numerics;
using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The clusters' sums for REML's derivatives: see <see cref="RemlTrace"/> and <see cref="RemlInformation"/>.
/// </summary>
internal sealed class RemlSums(ClusterSweeps sweeps, GramBlocks gram, ClusterArray inverses)
{
    private const int BatchesAtOnce = 6;

    public void Trace(SchurInverse shared, double[] total)
    {
        int size = sweeps.Design.EffectWidth, square = size * size, width = sweeps.Design.DenseWidth;
        double[] half = LowerHalf(shared.Rows(0, width, width), width);
        ClusterArray? sparse =
            shared.Entries.Shape.HasSparseColumns ? SparseElimination.Sandwiches(sweeps, gram, shared) : null;
        sweeps.Sum(size * width * width, total, (first, end, sums) =>
        {
            using var scratch = new Rented<Vector<double>>((BatchesAtOnce + 2) * square);
            using var halves = new Rented<Vector<double>>(BatchesAtOnce * size * OuterProducts.PaddedRows(width));
            using var totals = new Rented<Vector<double>>(square, clear: true);
            Span<Vector<double>> remainder = scratch.Span[..square], product = scratch.Span.Slice(square, square);
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                DenseSandwiches(start, count, half, halves.Span, scratch.Span[(2 * square)..]);
                for (int batch = start; batch < start + count; batch++)
                {
                    gram.Coupling.Prefetch(batch + BatchesAtOnce);
                    Span<Vector<double>> sandwich = scratch.Span.Slice((2 + batch - start) * square, square);
                    if (sparse is not null)
                        Lanewise.AddScaled(sandwich, Vector<double>.One, sparse.Batch(batch));
                    Remainder(batch, remainder);
                    Lanewise.Multiply(size, remainder, sandwich, product);
                    Lanewise.Transpose(size, product);
                    Lanewise.AddScaled(product, -Vector<double>.One, gram.Within.Batch(batch));
                    Lanewise.Multiply(size, remainder, product, sandwich);
                    Lanewise.AddScaled(totals.Span, -sweeps.Copies.Batch(batch)[0], sandwich);
                }
            }

            Lanewise.SumLanes(totals.Span, sums);
        });
    }

    public void Information(ClusterArray scores, RemlInformation operation)
    {
        RowDesign design = sweeps.Design;
        int size = design.EffectWidth, count = operation.Directions.Length, width = design.DenseWidth;
        int head = (size * size) + (count * count), reach = operation.WithSparse ? design.SharedWidth : width;
        Vector<double>[] directions = Lanewise.Broadcast([.. Enumerable.Range(0, size * count)
            .SelectMany(item => operation.Directions[item % count].Skip(item / count * size).Take(size))]);
        ClusterArray? kept = operation.WithSparse ? new ClusterArray(design.Clusters, size * count) : null;
        var total = new double[head + (count * width)];
        sweeps.Sum(
            size * count * width, total, (from, end, sums) => AddBatches(scores, directions, from, end, sums, kept));
        Array.Copy(total, operation.Sums, head);
        for (int a = 0; a < count; a++)
            Array.Copy(total, head + (a * width), operation.Sums, head + (a * reach), width);
        for (int cluster = 0; kept is not null && cluster < design.Clusters; cluster++)
        {
            SparsePattern pattern = design.Pattern;
            for (int item = 0; item < kept.Width; item++)
            {
                Span<double> own = operation.Sums.AsSpan(head + (item % count * reach));
                for (int entry = pattern.Starts[cluster]; entry < pattern.Starts[cluster + 1]; entry++)
                    own[pattern.Columns[entry]] +=
                        kept[cluster, item] * gram.SparseCoupling[(entry * size) + (item / count)];
            }
        }
    }

    // N_i = I - G_i K_i, which takes a cluster's scores to what is left of them after its effects.
    private void Remainder(int batch, Span<Vector<double>> remainder)
    {
        int size = sweeps.Design.EffectWidth;
        Lanewise.Multiply(size, gram.Within.Batch(batch), inverses.Batch(batch), remainder);
        Lanewise.Scale(remainder, -Vector<double>.One);
        for (int k = 0; k < size * size; k += size + 1)
            remainder[k] += Vector<double>.One;
    }

    private void AddBatches(
        ClusterArray scores, Vector<double>[] directions, int first, int end, Span<double> sums, ClusterArray? kept)
    {
        int size = scores.Width, square = size * size, block = directions.Length / size, count = block / size;
        using var scratch = new Rented<Vector<double>>(square + block + (2 * BatchesAtOnce * block));
        Span<Vector<double>> remainder = scratch.Span[..square], variates = scratch.Span.Slice(square, block);
        Span<Vector<double>> left = scratch.Span[(square + block)..], products = left[(BatchesAtOnce * block)..];
        using var outer = new Rented<Vector<double>>(square, clear: true);
        using var within = new LaneProducts(count, count, lower: true);
        using var reach = new LaneProducts(count, sweeps.Design.DenseWidth, lower: false);
        for (int start = first; start < end; start += BatchesAtOnce)
        {
            int batches = Math.Min(BatchesAtOnce, end - start), rows = batches * size;
            for (int batch = start, at = 0; batch < start + batches; batch++, at += block)
            {
                gram.Coupling.Prefetch(batch + BatchesAtOnce);
                Vector<double> copies = sweeps.Copies.Batch(batch)[0];
                Span<Vector<double>> score = scores.Batch(batch);
                for (int k = 0; k < size; k++)
                    Lanewise.AddScaled(outer.Span.Slice(k * size, size), copies * score[k], score);
                for (int item = 0; item < block; item++)
                    variates[item] = Lanewise.Dot(score, directions.AsSpan(item * size));
                Remainder(batch, remainder);
                Lanewise.Transpose(size, remainder);
                Lanewise.Scale(remainder, copies);
                Lanewise.Multiply(size, remainder, variates, left[at..]);
                Lanewise.Multiply(size, gram.Within.Batch(batch), variates, products[at..]);
            }

            if (kept is not null)
                left[..(batches * block)].CopyTo(kept.Batch(start, batches));
            within.Add(rows, left, products);
            reach.Add(rows, left, gram.Coupling.Batch(start, batches));
        }

        Lanewise.SumLanes(outer.Span, sums);
        within.AddTo(sums[square..]);
        reach.AddTo(sums[(square + (count * count))..]);
    }

    // The T for which a symmetric matrix is T + T'. Multiplying by it is half the work.
    private static double[] LowerHalf(double[] symmetric, int width)
    {
        var half = new double[OuterProducts.PaddedRows(width) * width];
        for (int i = 0; i < width; i++)
        {
            Array.Copy(symmetric, i * width, half, i * width, i);
            half[(i * width) + i] = symmetric[(i * width) + i] / 2;
        }

        return half;
    }

    // B_i S^-1 B_i' over the dense columns.
    private void DenseSandwiches(
        int start, int count, double[] half, Span<Vector<double>> halves, Span<Vector<double>> sandwiches)
    {
        int size =
            sweeps.Design.EffectWidth, width = sweeps.Design.DenseWidth, padded = OuterProducts.PaddedRows(width);
        Span<Vector<double>> rows = gram.Coupling.Batch(start, count);
        Lanewise.MultiplyLower(half, width, rows, halves);
        for (int first = 0; first < count * size; first += size)
        {
            for (int k = first; k < first + size; k++)
            {
                for (int l = first; l <= k; l++)
                {
                    Vector<double> one = Lanewise.Dot(rows.Slice(k * width, width), halves[(l * padded)..]);
                    sandwiches[(k * size) + l - first] = sandwiches[(l * size) + k - first] =
                        one + (l == k ? one : Lanewise.Dot(rows.Slice(l * width, width), halves[(k * padded)..]));
                }
            }
        }
    }
}
