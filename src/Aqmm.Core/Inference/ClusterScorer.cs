using Aqmm.Kernels;

namespace Aqmm.Inference;

/// <summary>C_i'W r over the dense columns for one cluster at a time, for several vectors r. One thread uses an instance.</summary>
internal sealed class ClusterScorer(RowDesign design, double[]? weights)
{
    private const int FewRows = 16;

    private readonly double[] _row = new double[design.DenseWidth];

    /// <summary>Adds each vector's scores to its own equal share of <paramref name="sums"/>.</summary>
    public void Add(int cluster, ReadOnlyMemory<double>[] vectors, Span<double> sums)
    {
        int start = design.ClusterStarts[cluster], count = design.ClusterStarts[cluster + 1] - start, width = sums.Length / vectors.Length;
        if (count < FewRows)
        {
            for (int row = start; row < start + count; row++)
            {
                design.ExpandRow(row, cluster, _row);
                for (int vector = 0; vector < vectors.Length; vector++)
                    Simd.AddScaled(sums.Slice(vector * width, width), (weights?[row] ?? 1) * vectors[vector].Span[row], _row);
            }

            return;
        }

        using var weighted = new Rented<double>(count);
        for (int vector = 0; vector < vectors.Length; vector++)
        {
            vectors[vector].Span.Slice(start, count).CopyTo(weighted.Span);
            if (weights is not null)
                Simd.Multiply(weighted.Span, weights.AsSpan(start));
            AddColumns(cluster, start, weighted.Span, sums.Slice(vector * width, width));
        }
    }

    private void AddColumns(int cluster, int start, ReadOnlySpan<double> values, Span<double> sums)
    {
        foreach (StoredColumn column in design.RowColumns)
            sums[column.Column] += Simd.Dot(values, column.Values.AsSpan(start));
        double total = Simd.Sum(values);
        foreach (StoredColumn column in design.ClusterColumns)
            sums[column.Column] += total * column.Values[cluster];
        foreach (IndexedBlock block in design.IndexedBlocks)
        {
            using var byTableRow = new Rented<double>(block.DistinctRows, clear: true);
            Span<double> totals = byTableRow.Span, products = _row.AsSpan(0, block.Width);
            ReadOnlySpan<int> index = block.Index.AsSpan(start, values.Length);
            for (int row = 0; row < index.Length; row++)
                totals[index[row]] += values[row];
            products.Clear();
            for (int tableRow = 0; tableRow < totals.Length; tableRow++)
            {
                if (totals[tableRow] != 0)
                    Simd.AddScaled(products, totals[tableRow], block.Table.AsSpan(tableRow * products.Length));
            }

            for (int j = 0; j < products.Length; j++)
                sums[block.Columns[j]] += products[j];
        }
    }
}
