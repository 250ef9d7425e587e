using System.Numerics;
using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The clusters' sums for REML's derivatives: see <see cref="RemlTrace"/> and <see cref="RemlInformation"/>.
/// </summary>
internal sealed class RemlSums(ClusterSweeps sweeps, GramBlocks gram, ClusterArray inverses)
{
    private const int BatchesAtOnce = 12;

    public void Trace(SchurInverse shared, double[] total)
    {
        int size = sweeps.Design.EffectWidth, square = size * size, width = sweeps.Design.DenseWidth;
        double[] dense = [.. shared.Rows(0, width, width), .. new double[OuterProducts.BlockRows * width]];
        ClusterArray? sparse =
            shared.Entries.Shape.HasSparseColumns ? SparseElimination.Sandwiches(sweeps.Design, gram, shared) : null;
        sweeps.Sum(size * width * width, total, (first, end, sums) =>
        {
            using var scratch = new Rented<Vector<double>>((BatchesAtOnce + 2) * square);
            Span<Vector<double>> remainder = scratch.Span[..square], product = scratch.Span.Slice(square, square);
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                DenseSandwiches(start, count, dense, scratch.Span[(2 * square)..]);
                for (int batch = start; batch < start + count; batch++)
                {
                    Span<Vector<double>> sandwich = scratch.Span.Slice((2 + batch - start) * square, square);
                    if (sparse is not null)
                        Lanewise.AddScaled(sandwich, Vector<double>.One, sparse.Batch(batch));
                    Remainder(batch, remainder);
                    Lanewise.Multiply(size, remainder, sandwich, product);
                    Lanewise.Transpose(size, product);
                    Lanewise.AddScaled(product, -Vector<double>.One, gram.Within.Batch(batch));
                    Lanewise.Multiply(size, remainder, product, sandwich);
                    for (int item = 0; item < square; item++)
                        sums[item] -= Vector.Dot(sweeps.Copies.Batch(batch)[0], sandwich[item]);
                }
            }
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
        for (int start = first; start < end; start += BatchesAtOnce)
        {
            int batches = Math.Min(BatchesAtOnce, end - start), rows = batches * size;
            for (int batch = start, at = 0; batch < start + batches; batch++, at += block)
            {
                Vector<double> copies = sweeps.Copies.Batch(batch)[0];
                Span<Vector<double>> score = scores.Batch(batch);
                for (int item = 0; item < square; item++)
                    sums[item] += Vector.Dot(copies * score[item / size], score[item % size]);
                for (int item = 0; item < block; item++)
                    variates[item] = Lanewise.Dot(score, directions.AsSpan(item * size));
                Remainder(batch, remainder);
                Lanewise.Transpose(size, remainder);
                Lanewise.Scale(remainder, copies);
                Lanewise.Multiply(size, remainder, variates, left[at..]);
                Lanewise.Multiply(size, gram.Within.Batch(batch), variates, products[at..]);
            }

            Span<Vector<double>> filled = left[..(batches * block)];
            if (count == 0)
                continue;
            if (kept is not null)
                filled.CopyTo(kept.Batch(start, batches));
            Lanewise.AddProducts(sums[square..], rows, filled, products[..filled.Length], lower: true);
            Lanewise.AddProducts(
                sums[(square + (count * count))..], rows, filled, gram.Coupling.Batch(start, batches), false);
        }
    }

    // B_i S^-1 B_i' over the dense columns. The batches are laid out by column, so one product serves them all.
    private unsafe void DenseSandwiches(int start, int count, double[] inverse, Span<Vector<double>> sandwiches)
    {
        int size = sweeps.Design.EffectWidth, width = sweeps.Design.DenseWidth, stride = BatchesAtOnce * size;
        using var byColumn = new Rented<Vector<double>>(width * stride, clear: count < BatchesAtOnce);
        using var products = new Rented<Vector<double>>(OuterProducts.PaddedRows(width) * stride, clear: true);
        using var offsets = new Rented<int>(width);
        fixed (Vector<double>* coupling = gram.Coupling.Batch(start, count), right = byColumn.Span,
            sums = products.Span)
        fixed (double* left = inverse)
        fixed (int* offset = offsets.Span)
        {
            for (int column = 0; column < width; column++)
            {
                offset[column] = column * stride * Simd.Lanes;
                for (int row = 0; row < count * size; row++)
                    right[(column * stride) + row] = coupling[(row * width) + column];
            }

            OuterProducts.Add(
                (double*)sums, width, stride * Simd.Lanes, left, 1, width, (double*)right, offset, width, upper: false);
            for (int row = 0; row < count * size; row++)
            {
                int k = row % size, corner = row / size * size * size;
                for (int l = 0; l <= k; l++)
                {
                    Vector<double> sum = default;
                    for (int at = row; at < width * stride; at += stride)
                        sum = Simd.MultiplyAdd(sums[at], right[at - k + l], sum);
                    sandwiches[corner + (k * size) + l] = sandwiches[corner + (l * size) + k] = sum;
                }
            }
        }
    }
}
