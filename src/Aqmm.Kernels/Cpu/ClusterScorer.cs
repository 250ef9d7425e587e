namespace Aqmm.Kernels.Cpu;

/// <summary>C_i' r over the dense columns, for one cluster at a time. One thread uses an instance.</summary>
internal sealed class ClusterScorer(RowDesign design, PanelLayout panel)
{
    private const int FewRows = 16;

    private readonly double[] _row = new double[design.DenseWidth];

    /// <summary>
    /// Adds the scores of a cluster's values. The sums need room only for the columns that are stored.
    /// </summary>
    public void Add(int cluster, ReadOnlySpan<double> values, Span<double> sums)
    {
        int start = design.ClusterStarts[cluster];
        if (values.Length >= Math.Max(FewRows, panel.TableRows / 8))
        {
            AddColumns(cluster, start, values, sums);
            return;
        }

        for (int row = 0; row < values.Length; row++)
        {
            design.ExpandRow(start + row, cluster, _row);
            Simd.AddScaled(sums, values[row], _row);
        }
    }

    private void AddColumns(int cluster, int start, ReadOnlySpan<double> values, Span<double> sums)
    {
        foreach (StoredColumn column in design.RowColumns)
            sums[column.Column] += Simd.Dot(values, column.Values.AsSpan(start));
        double total = design.ClusterColumns is [] ? 0 : Simd.Sum(values);
        foreach (StoredColumn column in design.ClusterColumns)
            sums[column.Column] += total * column.Values[cluster];
        foreach ((IndexedBlock block, double[] byColumn) in panel.TablesByColumn.Value)
        {
            using var byTableRow = new Rented<double>(block.DistinctRows, clear: true);
            Span<double> totals = byTableRow.Span;
            ReadOnlySpan<int> index = block.Index.AsSpan(start, values.Length);
            for (int row = 0; row < index.Length; row++)
                totals[index[row]] += values[row];
            for (int j = 0; j < block.Width; j++)
                sums[block.Columns[j]] += Simd.Dot(totals, byColumn.AsSpan(j * totals.Length));
        }
    }
}
