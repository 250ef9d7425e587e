namespace Aqmm.Kernels.Cpu;

/// <summary>
/// X'AX. Chunks sum the dense columns in the order of a <see cref="PanelLayout"/>; this puts the sums in their places.
/// </summary>
internal static class GramPass
{
    public static void Run(WeightedRows rows, double[]? diagonal, double scale, GramBlocks destination)
    {
        using var total = new Rented<double>(rows.Store.Panel.SumsLength);
        rows.Sum(total.Span, (tiles, sums) => GramChunk.Add(rows, diagonal, scale, destination, tiles, sums));
        Array.Clear(destination.Shared);
        PlaceSums(rows.Design, rows.Store.Panel, total.Span, destination.Shared);
        if (rows.Design.SparseWidth > 0)
            AddSparseColumns(rows, diagonal, scale, destination);
    }

    private static void PlaceSums(RowDesign design, PanelLayout panel, ReadOnlySpan<double> sums, double[] shared)
    {
        int width = design.SharedWidth;
        void Place(int row, int column, double value) =>
            shared[(row * width) + column] = shared[(column * width) + row] = value;

        for (int i = 0; i < panel.OtherWidth; i++)
        {
            for (int j = i; j < panel.Columns.Length; j++)
                Place(panel.Columns[i], panel.Columns[j], sums[(i * panel.Stride) + j]);
        }

        StoredColumn[] constants = design.ClusterColumns;
        for (int i = 0; i < constants.Length; i++)
        {
            ReadOnlySpan<double> own = sums[(panel.ClusterSumsStart + (i * (panel.Stride + constants.Length)))..];
            for (int j = 0; j < panel.Columns.Length; j++)
                Place(constants[i].Column, panel.Columns[j], own[j]);
            for (int j = 0; j <= i; j++)
                Place(constants[i].Column, constants[j].Column, own[panel.Stride + j]);
        }

        if (panel.Lead is not { } lead)
            return;
        using var products = new Rented<double>(lead.Width);
        for (int i = 0; i < lead.Width; i++)
        {
            Span<double> own = products.Span[..(i + 1)];
            own.Clear();
            for (int row = 0, count = lead.DistinctRows; row < count; row++)
            {
                double factor = sums[panel.LeadSumsStart + row] * lead.Table[(row * lead.Width) + i];
                if (factor != 0)
                    Simd.AddScaled(own, factor, lead.Table.AsSpan(row * lead.Width));
            }

            for (int j = 0; j <= i; j++)
                Place(lead.Columns[i], lead.Columns[j], own[j]);
        }
    }

    // On one thread: partial sums of this size would cost more than they save, and the Cholesky factorisation
    // dominates.
    private static void AddSparseColumns(WeightedRows rows, double[]? diagonal, double scale, GramBlocks gram)
    {
        RowDesign design = rows.Design;
        using var dense = new Rented<double>(design.DenseWidth, clear: true);
        Array.Clear(gram.SparseCoupling);
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            double perCopy = rows.PerCopy(cluster);
            for (int row = design.ClusterStarts[cluster]; perCopy > 0 && row < design.ClusterStarts[cluster + 1]; row++)
            {
                double weight = scale * (diagonal?[row] ?? 1) * (rows.Weights?[row] ?? 1);
                if (weight == 0)
                    continue;
                design.ExpandRow(row, cluster, dense.Span);
                AddSparseRow(design, row, weight, perCopy, dense.Span, gram);
            }
        }

        for (int i = design.DenseWidth, width = design.SharedWidth; i < width; i++)
        {
            for (int j = 0; j < design.DenseWidth; j++)
                gram.Shared[(j * width) + i] = gram.Shared[(i * width) + j];
        }
    }

    private static void AddSparseRow(
        RowDesign design, int row, double weight, double perCopy, ReadOnlySpan<double> dense, GramBlocks gram)
    {
        for (int s = 0; s < design.SparseSlots.Length; s++)
        {
            SparseSlot slot = design.SparseSlots[s];
            double factor = weight * slot.Values[row];
            Span<double> sums = gram.Shared.AsSpan(slot.Columns[row] * design.SharedWidth, design.SharedWidth);
            Simd.AddScaled(sums[..dense.Length], factor, dense);
            foreach (SparseSlot other in design.SparseSlots)
                sums[other.Columns[row]] += weight * (slot.Values[row] * other.Values[row]);
            int entry = design.Pattern.EntryOfRow[s][row] * design.EffectWidth;
            for (int k = 0; k < design.EffectWidth; k++)
                gram.SparseCoupling[entry + k] += perCopy * factor * design.Effect(row, k);
        }
    }
}
