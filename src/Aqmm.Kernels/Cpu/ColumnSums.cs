namespace Aqmm.Kernels.Cpu;

/// <summary>The sums of some consecutive rows' values times their columns.</summary>
internal static class ColumnSums
{
    public static void AddRowColumns(StoredColumn[] columns, int start, ReadOnlySpan<double> values, Span<double> sums)
    {
        Span<double> four = [0, 0, 0, 0];
        int j = 0;
        for (; j + 4 <= columns.Length; j += 4)
        {
            Simd.DotFour(values, start, columns[j].Values, columns[j + 1].Values, columns[j + 2].Values,
                columns[j + 3].Values, four);
            for (int k = 0; k < 4; k++)
                sums[columns[j + k].Column] += four[k];
        }

        for (; j < columns.Length; j++)
            sums[columns[j].Column] += Simd.Dot(values, columns[j].Values.AsSpan(start));
    }

    /// <summary>Adds each value to the total of its distinct row.</summary>
    public static void Tally(ReadOnlySpan<double> values, ReadOnlySpan<int> index, Span<double> totals)
    {
        index = index[..values.Length];
        for (int row = 0; row < values.Length; row++)
            totals[index[row]] += values[row];
    }

    /// <summary>Adds one cluster's sums for all the dense columns.</summary>
    public static void AddCluster(CpuRowStore store, int cluster, ReadOnlySpan<double> values, Span<double> sums)
    {
        RowDesign design = store.Design;
        int start = design.ClusterStarts[cluster];
        AddRowColumns(design.RowColumns, start, values, sums);
        double total = design.ClusterColumns is [] ? 0 : Simd.Sum(values);
        foreach (StoredColumn column in design.ClusterColumns)
            sums[column.Column] += total * column.Values[cluster];
        foreach ((IndexedBlock block, StoredColumn[] byColumn) in store.Panel.TablesByColumn.Value)
        {
            // A few rows cost less than their table.
            if (values.Length < block.DistinctRows / 8)
            {
                AddEachRow(block, start, values, sums);
                continue;
            }

            using var totals = new Rented<double>(block.DistinctRows, clear: true);
            Tally(values, block.Index.AsSpan(start), totals.Span);
            AddRowColumns(byColumn, 0, totals.Span, sums);
        }
    }

    private static void AddEachRow(IndexedBlock block, int start, ReadOnlySpan<double> values, Span<double> sums)
    {
        for (int row = 0; row < values.Length; row++)
        {
            ReadOnlySpan<double> entries = block.Table.AsSpan(block.Index[start + row] * block.Width, block.Width);
            for (int j = 0; j < entries.Length; j++)
                sums[block.Columns[j]] += values[row] * entries[j];
        }
    }
}
