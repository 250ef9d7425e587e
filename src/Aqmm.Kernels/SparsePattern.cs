namespace Aqmm.Kernels;

/// <summary>Which sparse columns each cluster touches: the non-zero entries of Z'C beyond its dense part.</summary>
internal sealed class SparsePattern
{
    public SparsePattern(RowDesign design)
    {
        Starts = new int[design.Clusters + 1];
        EntryOfRow = Array.ConvertAll(design.SparseSlots, _ => new int[design.Rows]);
        var columns = new List<int>();
        var entryOfColumn = new int[design.SharedWidth];
        Array.Fill(entryOfColumn, -1);
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            for (int slot = 0; slot < design.SparseSlots.Length; slot++)
            {
                for (int row = design.ClusterStarts[cluster]; row < design.ClusterStarts[cluster + 1]; row++)
                {
                    int column = design.SparseSlots[slot].Columns[row];
                    if (entryOfColumn[column] < Starts[cluster])
                    {
                        entryOfColumn[column] = columns.Count;
                        columns.Add(column);
                    }

                    EntryOfRow[slot][row] = entryOfColumn[column];
                }
            }

            Starts[cluster + 1] = columns.Count;
        }

        Columns = [.. columns];
        Neighbours = FindNeighbours(design);
    }

    /// <summary>Cluster i has the entries from Starts[i] up to Starts[i + 1].</summary>
    public int[] Starts { get; }

    /// <summary>The column of C of each entry.</summary>
    public int[] Columns { get; }

    /// <summary>For each slot, the entry that each row adds to.</summary>
    public int[][] EntryOfRow { get; }

    /// <summary>
    /// For each sparse column, the sparse columns that share a row with it: its non-zero entries in C'AC.
    /// </summary>
    public int[][] Neighbours { get; }

    private static int[][] FindNeighbours(RowDesign design)
    {
        var met = new System.Collections.BitArray(design.SparseWidth * design.SparseWidth);
        List<int>[] neighbours = [.. Enumerable.Range(0, design.SparseWidth).Select(_ => new List<int>())];
        foreach (SparseSlot slot in design.SparseSlots)
        {
            foreach (SparseSlot other in design.SparseSlots)
            {
                for (int row = 0; row < design.Rows; row++)
                {
                    int own = slot.Columns[row] - design.DenseWidth,
                        pair = (own * design.SparseWidth) + other.Columns[row] - design.DenseWidth;
                    if (!met[pair])
                        neighbours[own].Add(other.Columns[row]);
                    met[pair] = true;
                }
            }
        }

        return Array.ConvertAll(neighbours, columns => columns.ToArray());
    }
}
