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

    /// <summary>Writes the sums of each stretch of rows, a stride apart. The values start with the first stretch.</summary>
    public static unsafe void WriteRowColumns(
        StoredColumn[] columns, ReadOnlySpan<int> starts, ReadOnlySpan<double> values, Span<double> sums, int stride)
    {
        // Whole columns stream faster than all the columns of each short stretch. The last group repeats its last.
        for (int j = 0, last = columns.Length - 1; j <= last; j += 4)
        {
            StoredColumn c0 = columns[j], c1 = columns[Math.Min(j + 1, last)];
            StoredColumn c2 = columns[Math.Min(j + 2, last)], c3 = columns[Math.Min(j + 3, last)];
            fixed (double* x = values, x0 = c0.Values, x1 = c1.Values, x2 = c2.Values, x3 = c3.Values, all = sums)
            {
                double* own = all;
                for (int stretch = 1; stretch < starts.Length; stretch++, own += stride)
                {
                    int row = starts[stretch - 1];
                    (own[c0.Column], own[c1.Column], own[c2.Column], own[c3.Column]) =
                        Simd.DotFour(x + row - starts[0], starts[stretch] - row, x0 + row, x1 + row, x2 + row, x3 + row);
                }
            }
        }
    }

    /// <summary>Writes each row of a row-major table times the coefficients.</summary>
    public static void MultiplyTable(double[] table, ReadOnlySpan<double> coefficients, Span<double> products)
    {
        for (int row = 0, at = 0; at < table.Length; row++, at += coefficients.Length)
            products[row] = Simd.Dot(coefficients, table.AsSpan(at));
    }

    /// <summary>Adds each row of a row-major table, times its total, to the sums.</summary>
    public static void AddTableRows(double[] table, ReadOnlySpan<double> totals, Span<double> sums)
    {
        for (int row = 0, at = 0; at < table.Length; row++, at += sums.Length)
            Simd.AddScaled(sums, totals[row], table.AsSpan(at));
    }

    /// <summary>Adds one cluster's sums for the other dense columns, given the total of its values.</summary>
    public static void AddCluster(
        CpuRowStore store, int cluster, ReadOnlySpan<double> values, double total, Span<double> sums)
    {
        RowDesign design = store.Design;
        int start = design.ClusterStarts[cluster];
        foreach (StoredColumn column in design.ClusterColumns)
            sums[column.Column] += total * column.Values[cluster];
        for (int at = 0; at < design.IndexedBlocks.Length; at++)
        {
            IndexedBlock block = design.IndexedBlocks[at];

            // A few rows cost less than their table.
            if (values.Length < block.DistinctRows / 8)
            {
                AddEachRow(block, start, values, sums);
                continue;
            }

            using var totals = new Rented<double>(block.DistinctRows, clear: true);
            store.Indexes[at].Tally(start, values, totals.Span);
            AddRowColumns(store.Panel.TablesByColumn.Value[at], 0, totals.Span, sums);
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
