using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>The kernels of the products with the design.</summary>
internal sealed class DesignPlans(Card card)
{
    private LaunchQueue Queue => card.Queue;

    private GpuDesign Design => card.Design;

    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case Subtract subtract:
                Subtract(subtract);
                return true;
            case Score score:
                Score(score);
                return true;
            case CrossMultiply multiply:
                CrossMultiply(multiply);
                return true;
            case AddInfluences add:
                AddInfluences(add);
                return true;
            default:
                return false;
        }
    }

    // Each distinct row of a table meets its coefficients once.
    private void Subtract(Subtract operation)
    {
        double[] shared = operation.Shared;
        long fitted = Queue.Scratch(Design.Indexed.Sum(table => (long)table.DistinctRows)), at = fitted;
        foreach (Table table in Design.Indexed)
        {
            var own = Strided.Same(Queue.Put<double>(Array.ConvertAll(table.Columns, column => shared[column])), 1);
            MatrixStep product = new(Strided.Each(at, 1, 1), table.Rows, own, 1, table.Places.Width, 1);
            card.Run(table.DistinctRows, [product], joins: true);
            at += table.DistinctRows;
        }

        double[] rest = [.. Design.Stored.Columns.Select(column => shared[column]), .. shared.AsSpan(card.Dense)];
        long response = card.Read(operation.Response), effects = card.Read(operation.Clusters);
        var kernel = new ResidualKernel(
            card.Copies(operation.Weights),
            response,
            card.Read(operation.Factors),
            card.Write(operation.Result),
            Queue.Put<double>(rest),
            effects,
            fitted,
            Design.IndexedPanels,
            Design.Indexed.Length,
            Design.Stored.Places);
        Queue.Add(Stripes.Short.Threads(card.Rows), kernel);
    }

    private void Score(Score operation)
    {
        double[] sums = operation.Sums;
        (long cells, long copies) = Weigh(operation.Weights, operation.Values, operation.Loss, operation.Factors);
        PlaceRange varying = Design.Varying;
        if (varying.Width > 0)
        {
            SumColumns(Design.Whole, cells, copies, varying, card.Folds.Total(Design.Whole.Pieces, varying.Width, total =>
            {
                foreach ((int column, int position) in Design.ColumnsOf(varying))
                    sums[column] = total[position];
            }));
        }

        if (operation.Result is not null)
            SumColumns(Design.Clusters, cells, 0, Design.Effects, card.Write(operation.Result));
        foreach ((int slot, (Segments rows, int[] columns)) in (Design.Sparse?.ByColumn ?? []).Index())
            SumColumns(rows, cells, copies, Design.Slot(slot), Queue.Promise(rows.Count, Scatter(sums, columns)));
        Table constants = Design.Constants;
        if (constants.Columns.Length == 0)
            return;
        Strided totals = card.Scratch(1, 1);
        SumColumns(Design.Clusters, cells, 0, Design.Ones, totals.At);
        FoldClusters();
        card.Sum(copies, totals, constants.Rows, (1, 1, constants.Columns.Length), Scatter(sums, constants.Columns));
    }

    private void CrossMultiply(CrossMultiply operation)
    {
        (long cells, long copies) =
            Weigh(operation.Weights, operation.Diagonal, SmoothedLoss.Squares.Times(operation.Scale));
        BlockView blocks = card.Blocks(card.Write(operation.Result));
        var shared = new Symmetric(operation.Sums, Design.Host.SharedWidth);
        PlaceRange varying = Design.Varying, withOnes = Design.From(varying.FirstPanel, withOnes: true);
        (int Column, int Position)[] columns = [.. Design.ColumnsOf(varying)];
        if (varying.Width > 0)
        {
            long partials = card.Folds.Total(Design.Whole.Pieces, varying.Width * varying.Width, total =>
            {
                foreach ((int row, int down) in columns)
                {
                    foreach ((int column, int across) in columns)
                        shared[row, column] = total[(Math.Max(down, across) * varying.Width) + Math.Min(down, across)];
                }
            });
            Multiply(Design.Whole, cells, copies, (varying, varying), partials, lower: true);
        }

        long products = card.Scratch(card.Size, withOnes.Width).At;
        Multiply(Design.Clusters, cells, 0, (Design.Effects, Design.Effects), blocks.Within.At);
        Multiply(Design.Clusters, cells, 0, (Design.Effects, withOnes), products);
        long bySlot = Design.Sparse is null ? 0 : MultiplySparse(Design.Sparse, cells, copies, shared);
        Table constants = Design.Constants;
        Strided totals = constants.Columns.Length == 0 ? default : card.Scratch(1, withOnes.Width);
        if (constants.Columns.Length > 0)
            SumColumns(Design.Clusters, cells, 0, withOnes, totals.At);
        FoldClusters();
        Queue.Add((long)card.Clusters * card.Size,
            new CouplingKernel(products, withOnes, constants.Rows, blocks.Coupling.At));
        if (constants.Columns.Length > 0)
            MultiplyConstants(copies, totals, columns, shared);
        if (Design.Sparse is not null)
        {
            int entries = checked(Design.Sparse.EntryCount * card.Size), slots = Design.Sparse.ByEntry.Length;
            Queue.Add(entries, new FoldKernel(bySlot, blocks.Entries, 0, entries, slots, slots));
        }
    }

    // A constant's products follow from each cluster's sums of the other columns, and of the weights.
    private void MultiplyConstants(long copies, Strided totals, (int Column, int Position)[] varying, Symmetric shared)
    {
        (int[] columns, Strided rows) = (Design.Constants.Columns, Design.Constants.Rows);
        int count = columns.Length, width = Design.Varying.Width;
        Strided weighted = card.Scratch(1, count);
        card.Run(card.Clusters, [new(weighted, totals with { At = totals.At + width }, rows, 1, 1, count)]);
        card.Sum(copies, rows.Transposed, weighted, (count, 1, null), total =>
        {
            for (int i = 0, at = 0; i < count; i++)
            {
                for (int j = 0; j <= i; j++)
                    shared[columns[i], columns[j]] = total[at++];
            }
        });
        card.Sum(copies, rows.Transposed, totals, (count, 1, width), shared.Rectangle(columns, varying, width));
    }

    // Returns the address of the entries that each slot contributes, which are zero in those of the others.
    private long MultiplySparse(SparseDesign sparse, long cells, long copies, Symmetric shared)
    {
        PlaceRange dense = Design.From(0, withOnes: false);
        long entries = (long)sparse.EntryCount * card.Size, bySlot = Queue.Scratch(entries * sparse.ByEntry.Length);
        foreach ((int slot, (Segments rows, int[] columns)) in sparse.ByColumn.Index())
        {
            long result = Queue.Promise(
                rows.Count * dense.Width, shared.Rectangle(columns, [.. Design.ColumnsOf(dense)], dense.Width));
            Multiply(rows, cells, copies, (Design.Slot(slot), dense), result);
            Multiply(sparse.ByEntry[slot], cells, 0, (Design.Slot(slot), Design.Effects), bySlot + (slot * entries));
        }

        foreach ((int left, int right, Segments rows, (int Row, int Column)[] pairs) in sparse.ByPair)
        {
            Multiply(rows, cells, copies, (Design.Slot(left), Design.Slot(right)), Queue.Promise(rows.Count, total =>
            {
                for (int pair = 0; pair < pairs.Length; pair++)
                    shared[pairs[pair].Row, pairs[pair].Column] = total[pair];
            }));
        }

        return bySlot;
    }

    private void AddInfluences(AddInfluences operation)
    {
        int width = operation.Result.Width, loaded = operation.Loadings.Length / width;
        PlaceRange columns = loaded == 0 ? Design.Ones : Design.From(0, withOnes: true);
        var loadings = new double[columns.Width * width];
        foreach ((int column, int position) in Design.ColumnsOf(columns).Where(own => own.Column < loaded))
            Array.Copy(operation.Loadings, column * width, loadings, position * width, width);
        operation.Constants.CopyTo(loadings, loadings.Length - width);

        long cells = Weigh(operation.Weights, operation.Values, SmoothedLoss.Squares).Cells;
        Strided scores = card.Scratch(1, columns.Width), factor = Strided.Same(Queue.Put<double>(loadings), width);
        SumColumns(Design.Units, cells, 0, columns, scores.At);
        card.Folds.Finish();
        var start = Strided.Each(card.IsWritten(operation.Result) ? card.Read(operation.Result) : 0, 1, width);
        var result = Strided.Each(card.Write(operation.Result), 1, width);
        card.Run(card.Clusters, [new(result, scores, factor, 1, columns.Width, width) { Start = start }]);
    }

    private (long Cells, long Copies) Weigh(
        Weighting weighting, RowVector? values, SmoothedLoss loss, RowVector? factors = null)
    {
        (WeightView weights, int count) = (card.Weights(weighting), Design.Cells.Count);
        long cells = Queue.Scratch(count);
        Queue.Add(
            Stripes.Short.Threads(count),
            new WeighKernel(
                weights, card.Read(values), loss, card.Read(factors), Design.CellView.Starts, Design.CellView.Order,
                cells, count, 0));
        return (cells, weights.Copies);
    }

    // The next kernels need the clusters' sums, and the sparse entries, whole.
    private void FoldClusters()
    {
        if (Design.Clusters.FirstPieces != 0 || Design.Sparse is not null)
            card.Folds.Finish();
    }

    private void SumColumns(Segments groups, long cells, long copies, PlaceRange columns, long result) => Queue.Add(
        (long)groups.Pieces * columns.Panels,
        new ColumnSumKernel(PiecesOf(groups, cells, copies), columns, groups.Into(card.Folds, result, columns.Width)),
        joins: true);

    private void Multiply(
        Segments groups, long cells, long copies, (PlaceRange Left, PlaceRange Right) of, long result,
        bool lower = false)
    {
        long partials = groups.Into(card.Folds, result, of.Left.Width * of.Right.Width);
        Queue.Add(
            (long)groups.Pieces * of.Left.Panels * of.Right.Panels,
            new ColumnProductKernel(PiecesOf(groups, cells, copies), of.Left, of.Right, partials, lower ? 1 : 0),
            joins: true);
    }

    private Pieces PiecesOf(Segments groups, long cells, long copies) =>
        new(groups.Starts, groups.Order, Design.CellView.FirstRows, cells, copies);

    private static Action<ReadOnlySpan<double>> Scatter(double[] sums, int[] columns) => total =>
    {
        for (int at = 0; at < columns.Length; at++)
            sums[columns[at]] = total[at];
    };

    private sealed class Symmetric(double[] values, int width)
    {
        public double this[int row, int column]
        {
            set => values[(row * width) + column] = values[(column * width) + row] = value;
        }

        public Action<ReadOnlySpan<double>> Rectangle(int[] rows, (int Column, int Position)[] columns, int stride) =>
            total =>
            {
                for (int row = 0; row < rows.Length; row++)
                {
                    foreach ((int column, int position) in columns)
                        this[rows[row], column] = total[(row * stride) + position];
                }
            };
    }
}
