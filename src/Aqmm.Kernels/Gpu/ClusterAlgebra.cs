using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>Adds the kernels for products of the clusters' small matrices, and for their sums over clusters.</summary>
internal sealed class ClusterAlgebra(Chain chain, Folds folds, int clusters)
{
    // A step of so many tiles gets its own launch, which shares them out until it has about so many threads.
    private const int WideTiles = 8, EnoughThreads = 1 << 15;

    private const int ClustersEach = 24, MostPartialSums = 1 << 20;

    /// <summary>Takes each item through the steps.</summary>
    public void Run(Items items, ReadOnlySpan<MatrixStep> steps, bool joins = false)
    {
        Span<MatrixStep> turned = stackalloc MatrixStep[steps.Length];
        int first = 0, mostParts = EnoughThreads / Math.Max(items.Count, 1);
        for (int at = 0; at < steps.Length; at++)
        {
            turned[at] = steps[at].Turned();
            if (turned[at] is not { Tiles: >= WideTiles, Kind: StepKind.Product or StepKind.Lower } || mostParts < 2)
                continue;
            Add(items, turned[first..at], 1, joins && first == 0);
            Add(items, turned.Slice(at, 1), Math.Min(turned[at].Tiles, mostParts), joins && at == 0);
            first = at + 1;
        }

        Add(items, turned[first..], 1, joins && first == 0);
    }

    /// <summary>Gives zeros to the clusters that are not among those that the last steps took.</summary>
    public void ClearOthers(Items taken, Strided vector, int width) => Run(
        new Items(taken.Order + taken.Count, clusters - taken.Count),
        [new(vector with { Row = 0, Column = clusters }, default, default, 1, 0, width)],
        joins: true);

    /// <summary>The sum over clusters of copies * left * right. No columns stand for the lower triangle.</summary>
    public void Sum(
        (Items Items, long Copies) over, Strided left, Strided right, (int Rows, int Inner, int? Columns) shape,
        Action<ReadOnlySpan<double>> receive)
    {
        int columns = shape.Columns ?? shape.Rows, count = over.Items.Count;
        int entries = shape.Rows * shape.Columns ?? shape.Rows * (shape.Rows + 1) / 2;
        if (entries == 0)
            return;
        int parts = Math.Min(XMath.DivRoundUp(count, ClustersEach * RowTile.Warp) * RowTile.Warp, count);
        parts = Math.Max(Math.Min(parts, MostPartialSums / entries), 1);
        var partials = new Strided(folds.Total(parts, entries, receive), entries, columns, 1);
        var step = new MatrixStep(partials, left, right, shape.Rows, shape.Inner, columns);
        step = shape.Columns is null ? step with { Kind = StepKind.Lower } : step.Turned();
        int side = XMath.DivRoundUp(shape.Rows, Panel.Width);
        int tiles = shape.Columns is null ? side * (side + 1) / 2 : step.Tiles;
        chain.Add(
            (long)parts * tiles,
            ((count / parts) + 1L) * MatrixTile.Steps(shape.Inner),
            new ClusterSumKernel(
                step.Result, step.Left, step.Right, over.Items, over.Copies, step.Rows, step.Inner, step.Columns, parts,
                shape.Columns is null ? 1 : 0),
            joins: true);
    }

    private void Add(Items items, ReadOnlySpan<MatrixStep> steps, int parts, bool joins)
    {
        if (steps.IsEmpty || items.Count == 0)
            return;
        long cost = 0;
        foreach (MatrixStep step in steps)
            cost += (((step.Tiles - 1L) / parts) + 1) * MatrixTile.Steps(Math.Max(step.Inner, step.Rows));
        chain.Add(
            (long)items.Count * parts, cost, new ProgramKernel(chain.Put(steps), items, steps.Length, parts), joins);
    }
}
