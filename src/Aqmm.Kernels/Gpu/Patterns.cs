namespace Aqmm.Kernels.Gpu;

/// <summary>
/// A design whose clusters share a few patterns of rows, as series on one grid of times do. The rows of a cluster with
/// one pattern are a cell. A product with the design then adds up the weights of each cell, and multiplies that matrix
/// of clusters by patterns with a small table.
/// </summary>
internal sealed class Patterns
{
    /// <summary>One thread adds up a cell.</summary>
    public const int LongestCell = 256;

    private const int MostProducts = 1 << 22;

    private Patterns(LaunchQueue queue, GpuDesign design, int[] cellOfRow, List<int> examples)
    {
        RowDesign host = design.Host;
        int size = host.EffectWidth, width = design.Varying.Width + 1, stride = (size + 1) * (size + width);
        (Count, Width, Columns) = (examples.Count, width, new double[examples.Count * width]);
        double[] table = new double[Count * stride], dense = new double[host.DenseWidth];
        for (int pattern = 0; pattern < Count; pattern++)
        {
            Span<double> columns = Columns.AsSpan(pattern * width, width), own = table.AsSpan(pattern * stride, stride);
            host.ExpandRow(examples[pattern], 0, dense);
            foreach ((int column, int position) in design.VaryingColumns)
                columns[position] = dense[column];
            columns[^1] = 1;
            columns.CopyTo(own[size..]);
            for (int k = 0; k < size; k++)
                own[k] = host.Effect(examples[pattern], k);
            for (int k = 0; k < size; k++)
            {
                Simd.AddScaled(own.Slice(size + width + (k * size), size), own[k], own[..size]);
                Simd.AddScaled(own.Slice(size + width + (size * size) + (k * width), width), own[k], columns);
            }
        }

        Effects = Strided.Same(queue.Keep<double>(table), stride);
        Varying = Effects.From(size);
        EffectSquares = Varying.From(width);
        EffectProducts = EffectSquares.From(size * size);
        (int[] starts, int[] order) = Segments.Sort(cellOfRow, host.Clusters * Count);
        (Starts, Order) = (queue.Keep<int>(starts), queue.Keep<int>(order));
    }

    public int Count { get; }

    /// <summary>The places that vary within a cluster, and a last one for the ones.</summary>
    public int Width { get; }

    /// <summary>Each pattern's values at those, on the host.</summary>
    public double[] Columns { get; }

    /// <summary>The tables on the device, with a row for each pattern: z, those columns c, z z' and z c'.</summary>
    public Strided Effects { get; }

    public Strided Varying { get; }

    public Strided EffectSquares { get; }

    public Strided EffectProducts { get; }

    /// <summary>The first position of each cell, cluster by cluster, and the row at each position.</summary>
    public long Starts { get; }

    public long Order { get; }

    /// <summary>Null unless the cells, empty ones included, are no more than the rows.</summary>
    public static Patterns? Of(LaunchQueue queue, GpuDesign design)
    {
        RowDesign host = design.Host;
        if (host is not { RowWidth: 0, SparseSlots: [] } or { EffectWidth: > 0, EffectBlock: null })
            return null;
        long products = (host.EffectWidth + 1L) * (host.EffectWidth + design.Varying.Width + 1);
        long most = Math.Min(host.Rows / host.Clusters, MostProducts / products);
        (int[] numbers, List<int> examples) = (new int[host.Rows], [0]);
        foreach (IndexedBlock block in host.IndexedBlocks)
        {
            if ((long)examples.Count * block.DistinctRows > MostProducts)
                return null;
            examples = Refine(numbers, examples.Count, block);
        }

        if (examples.Count > most)
            return null;
        var sizes = new int[host.Clusters * examples.Count];
        for (int cluster = 0, row = 0; cluster < host.Clusters; cluster++)
        {
            for (; row < host.ClusterStarts[cluster + 1]; row++)
            {
                if (++sizes[numbers[row] += cluster * examples.Count] > LongestCell)
                    return null;
            }
        }

        return new Patterns(queue, design, numbers, examples);
    }

    // Splits the rows' patterns by a block's index, and returns the first row of each.
    private static List<int> Refine(int[] patterns, int count, IndexedBlock block)
    {
        (List<int> examples, int distinct) = ([], block.DistinctRows);
        var known = new int[count * distinct];
        for (int row = 0; row < patterns.Length; row++)
        {
            ref int number = ref known[(patterns[row] * distinct) + block.Index[row]];
            if (number == 0)
            {
                examples.Add(row);
                number = examples.Count;
            }

            patterns[row] = number - 1;
        }

        return examples;
    }
}
