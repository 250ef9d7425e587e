using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>The kernels of the products with the design.</summary>
internal sealed class DesignPlans(Card card)
{
    private Chain Chain => card.Chain;

    private ClusterAlgebra Algebra => card.Algebra;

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
        long fitted = Chain.Scratch(Design.Indexed.Sum(table => (long)table.DistinctRows)), at = fitted;
        foreach (Table table in Design.Indexed)
        {
            var own = Strided.Same(Chain.Put<double>(Array.ConvertAll(table.Columns, column => shared[column])), 1);
            MatrixStep product = new(Strided.Rows(at, 1), table.Rows, own, 1, table.Places.Width, 1);
            Algebra.Run(new Items(0, table.DistinctRows), [product], joins: true);
            at += table.DistinctRows;
        }

        double[] rest = [.. Design.Stored.Columns.Select(column => shared[column]), .. shared.AsSpan(card.Dense)];
        long response = card.Read(operation.Response), effects = card.Read(operation.Clusters);
        var kernel = new ResidualKernel(
            card.Copies(operation.Weights),
            response,
            card.Read(operation.Factors),
            card.Write(operation.Result),
            Chain.Put<double>(rest),
            card.Each(effects, card.Size, 1),
            fitted,
            Design.IndexedPanels,
            Design.Indexed.Length,
            Design.Stored.Places);
        long columns =
            2 + Design.Stored.Columns.Length + card.Size + Design.Indexed.Length + Design.Host.SparseSlots.Length;
        Chain.Add(Design.RowThreads, RowTile.MostRowsEach * 3 * columns, kernel);
    }

    private void Score(Score operation)
    {
        (double[] sums, Table constants) = (operation.Sums, Design.Constants);
        RowTerm term = TermOf(operation.Weights, operation.Values, operation.Loss, operation.Factors);
        (Items Items, long Copies) over = Over(operation.Weights);
        Strided effects = operation.Result is null ? default : card.Each(card.Write(operation.Result), 1, card.Size);
        Strided totals = constants.Columns is [] ? default : card.Scratch(1, 1);
        if (Design.Patterns is { } patterns)
            ScoreCells(patterns, SumCells(patterns, term, over.Items), over, sums, (effects, totals));
        else
            ScoreRows(Weigh(term, over.Copies), over.Copies, sums, (effects, totals));
        Algebra.Sum(over, totals, constants.Rows, (1, 1, constants.Columns.Length), Scatter(sums, constants.Columns));
    }

    private void ScoreRows(long terms, long copies, double[] sums, (Strided Effects, Strided Totals) ofClusters)
    {
        PlaceRange varying = Design.Varying;
        if (varying.Width > 0)
        {
            long partials = card.Folds.Total(Design.Whole.Pieces, varying.Width, total =>
            {
                foreach ((int column, int position) in Design.VaryingColumns)
                    sums[column] = total[position];
            });
            SumColumns(Design.Whole, terms, copies, varying, Strided.Rows(partials, varying.Width));
        }

        if (ofClusters.Effects.At != 0)
            SumColumns(Design.Clusters, terms, 0, Design.Effects, ofClusters.Effects);
        foreach ((int slot, (Segments rows, int[] columns)) in (Design.Sparse?.ByColumn ?? []).Index())
        {
            var result = Strided.Rows(Chain.Promise(rows.Count, Scatter(sums, columns)), 1);
            SumColumns(rows, terms, copies, Design.Slot(slot), result);
        }

        if (ofClusters.Totals.At == 0)
            return;
        SumColumns(Design.Clusters, terms, 0, Design.Ones, ofClusters.Totals);
        FoldClusters();
    }

    private void ScoreCells(
        Patterns patterns, Strided cells, (Items Items, long Copies) over, double[] sums,
        (Strided Effects, Strided Totals) ofClusters)
    {
        if (ofClusters.Totals.At != 0)
            Algebra.Run(over.Items, [new(ofClusters.Totals, cells, Design.One, 1, patterns.Count, 1)]);
        if (ofClusters.Effects.At != 0)
        {
            MatrixStep product = new(ofClusters.Effects, cells, patterns.Effects, 1, patterns.Count, card.Size);
            Algebra.Run(over.Items, [product], joins: true);
            Algebra.ClearOthers(over.Items, ofClusters.Effects, card.Size);
        }

        Algebra.Sum(over, Design.One, cells, (1, 1, patterns.Count), ofPatterns =>
        {
            var total = new double[patterns.Width];
            for (int pattern = 0; pattern < patterns.Count; pattern++)
                Simd.AddScaled(total, ofPatterns[pattern], patterns.Columns.AsSpan(pattern * patterns.Width));
            foreach ((int column, int position) in Design.VaryingColumns)
                sums[column] = total[position];
        });
    }

    private void CrossMultiply(CrossMultiply operation)
    {
        RowTerm term = TermOf(operation.Weights, operation.Diagonal, SmoothedLoss.Squares.Times(operation.Scale));
        (Items Items, long Copies) over = Over(operation.Weights);
        BlockView blocks = card.WriteBlocks(operation.Result, card.CopiesOf(operation.Weights));
        var shared = new Symmetric(operation.Sums, Design.Host.SharedWidth);
        (PlaceRange withOnes, Table constants) =
            (Design.From(Design.Varying.FirstPanel, withOnes: true), Design.Constants);
        Strided products = card.Scratch(card.Size, withOnes.Width);
        Strided totals = constants.Columns is [] ? default : card.Scratch(1, withOnes.Width);
        if (Design.Patterns is { } patterns)
            MultiplyCells(patterns, SumCells(patterns, term, over.Items), over, shared, (blocks, products, totals));
        else
            MultiplyRows(Weigh(term, over.Copies), over.Copies, shared, (blocks, products, totals));
        Chain.Add(
            (long)over.Items.Count * card.Size, 4L * card.Dense,
            new CouplingKernel(over.Items, products, withOnes, constants.Rows, blocks.Coupling));
        if (constants.Columns.Length > 0)
            MultiplyConstants(over, totals, shared);
    }

    // A cluster's products are those of its effects with the varying columns and the ones. Its totals are those
    // columns'.
    private void MultiplyRows(
        long terms, long copies, Symmetric shared, (BlockView Blocks, Strided Products, Strided Totals) ofClusters)
    {
        PlaceRange varying = Design.Varying, withOnes = Design.From(varying.FirstPanel, withOnes: true);
        if (varying.Width > 0)
        {
            int square = varying.Width * varying.Width;
            long partials =
                card.Folds.Total(
                    Design.Whole.Pieces, square, total => shared.Lower(Design.VaryingColumns, total, varying.Width));
            Multiply(Design.Whole, terms, copies, (varying, varying), Strided.Rows(partials, square), lower: true);
        }

        Multiply(Design.Clusters, terms, 0, (Design.Effects, Design.Effects), ofClusters.Blocks.Within);
        Multiply(Design.Clusters, terms, 0, (Design.Effects, withOnes), ofClusters.Products);
        long bySlot = Design.Sparse is null ? 0 : MultiplySparse(Design.Sparse, terms, copies, shared);
        if (ofClusters.Totals.At != 0)
            SumColumns(Design.Clusters, terms, 0, withOnes, ofClusters.Totals);
        FoldClusters();
        if (Design.Sparse is not null)
        {
            int entries = checked(Design.Sparse.EntryCount * card.Size), slots = Design.Sparse.ByEntry.Length;
            Chain.Add(entries, slots, FoldKernel.Adjacent(bySlot, ofClusters.Blocks.Entries, entries, slots, slots));
        }
    }

    private void MultiplyCells(
        Patterns patterns, Strided cells, (Items Items, long Copies) over, Symmetric shared,
        (BlockView Blocks, Strided Products, Strided Totals) ofClusters)
    {
        (int count, int size, int width) = (patterns.Count, card.Size, patterns.Width);
        Algebra.Run(over.Items, [new(ofClusters.Products, cells, patterns.EffectProducts, 1, count, size * width)]);
        Algebra.Run(
            over.Items, [new(ofClusters.Blocks.Within, cells, patterns.EffectSquares, 1, count, size * size)], true);
        if (ofClusters.Totals.At != 0)
            Algebra.Run(over.Items, [new(ofClusters.Totals, cells, patterns.Varying, 1, count, width)], joins: true);
        Algebra.Sum(over, Design.One, cells, (1, 1, count), ofPatterns =>
        {
            var total = new double[width * width];
            for (int pattern = 0; pattern < count; pattern++)
            {
                ReadOnlySpan<double> columns = patterns.Columns.AsSpan(pattern * width, width);
                for (int down = 0; down < width; down++)
                {
                    if (columns[down] != 0)
                        Simd.AddScaled(
                            total.AsSpan(down * width, down + 1), ofPatterns[pattern] * columns[down], columns);
                }
            }

            shared.Lower(Design.VaryingColumns, total, width);
        });
    }

    // A constant's products follow from each cluster's sums of the other columns, and of the weights.
    private void MultiplyConstants((Items Items, long Copies) over, Strided totals, Symmetric shared)
    {
        (int[] columns, Strided rows) = (Design.Constants.Columns, Design.Constants.Rows);
        int count = columns.Length, width = Design.Varying.Width;
        Strided weighted = card.Scratch(1, count);
        Algebra.Run(over.Items, [new(weighted, totals.From(width), rows, 1, 1, count)]);
        Algebra.Sum(over, rows.Transposed, weighted, (count, 1, null), total =>
        {
            for (int i = 0, at = 0; i < count; i++)
            {
                for (int j = 0; j <= i; j++)
                    shared[columns[i], columns[j]] = total[at++];
            }
        });
        Algebra.Sum(
            over, rows.Transposed, totals, (count, 1, width), shared.Rectangle(columns, Design.VaryingColumns, width));
    }

    // Returns the address of the entries that each slot contributes, which are zero in those of the others.
    private long MultiplySparse(SparseDesign sparse, long terms, long copies, Symmetric shared)
    {
        PlaceRange dense = Design.From(0, withOnes: false);
        long entries = (long)sparse.EntryCount * card.Size, bySlot = Chain.Scratch(entries * sparse.ByEntry.Length);
        foreach ((int slot, (Segments rows, int[] columns)) in sparse.ByColumn.Index())
        {
            long result = Chain.Promise(
                rows.Count * dense.Width, shared.Rectangle(columns, [.. Design.ColumnsOf(dense)], dense.Width));
            Multiply(rows, terms, copies, (Design.Slot(slot), dense), Strided.Rows(result, dense.Width));
            var own = Strided.Rows(bySlot + (slot * entries), card.Size);
            Multiply(sparse.ByEntry[slot], terms, 0, (Design.Slot(slot), Design.Effects), own);
        }

        foreach ((int left, int right, Segments rows, (int Row, int Column)[] pairs) in sparse.ByPair)
        {
            long result = Chain.Promise(rows.Count, total =>
            {
                for (int pair = 0; pair < pairs.Length; pair++)
                    shared[pairs[pair].Row, pairs[pair].Column] = total[pair];
            });
            Multiply(rows, terms, copies, (Design.Slot(left), Design.Slot(right)), Strided.Rows(result, 1));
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

        long terms =
            Weigh(TermOf(operation.Weights, operation.Values, SmoothedLoss.Squares), card.Copies(operation.Weights));
        Strided scores = card.Scratch(1, columns.Width), factor = Strided.Same(Chain.Put<double>(loadings), width);
        SumColumns(Design.Units, terms, 0, columns, scores);
        card.Folds.Finish();
        Strided start = card.Each(card.IsWritten(operation.Result) ? card.Read(operation.Result) : 0, 1, width);
        Strided result = card.Each(card.Write(operation.Result), 1, width);
        Algebra.Run(card.AllClusters, [new(result, scores, factor, 1, columns.Width, width) { Start = start }]);
    }

    private (Items Items, long Copies) Over(Weighting weights) =>
        (card.Drawn(card.CopiesOf(weights)), card.Copies(weights));

    private RowTerm TermOf(Weighting weights, RowVector? values, SmoothedLoss loss, RowVector? factors = null) =>
        new(card.Weights(weights).Rows, card.Read(values), loss, card.Read(factors));

    private long Weigh(RowTerm term, long copies)
    {
        long terms = Chain.Scratch(card.Rows);
        Chain.Add(Design.RowThreads, WeighKernel.Steps, new WeighKernel(term, copies, terms, 0));
        return terms;
    }

    private Strided SumCells(Patterns patterns, RowTerm term, Items clusters)
    {
        (Strided cells, int each) = (card.Scratch(1, patterns.Count), Math.Min(patterns.Count, RowTile.Warp));
        Chain.Add(
            (long)clusters.Count * each, 16 * ((card.Rows / card.Clusters / each) + 1L),
            new CellSumKernel(term, clusters, patterns.Starts, patterns.Order, cells, patterns.Count, each));
        return cells;
    }

    // The next kernels need the clusters' sums, and the sparse entries, whole.
    private void FoldClusters()
    {
        if (Design.Clusters.FirstPieces != 0 || Design.Sparse is not null)
            card.Folds.Finish();
    }

    private void SumColumns(Segments groups, long terms, long copies, PlaceRange columns, Strided result) => Chain.Add(
        (long)groups.Pieces * columns.Panels,
        12L * groups.Longest,
        new ColumnSumKernel(
            new(groups.Starts, groups.Order, terms, copies), columns, groups.Into(card.Folds, result, columns.Width)),
        joins: true);

    private void Multiply(
        Segments groups, long terms, long copies, (PlaceRange Left, PlaceRange Right) of, Strided result,
        bool lower = false)
    {
        Strided partials = groups.Into(card.Folds, result, of.Left.Width * of.Right.Width);
        Chain.Add(
            (long)groups.Pieces * of.Left.Panels * of.Right.Panels,
            MatrixTile.Steps(groups.Longest),
            new ColumnProductKernel(
                new(groups.Starts, groups.Order, terms, copies), of.Left, of.Right, partials, lower ? 1 : 0),
            joins: true);
    }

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

        /// <summary>Takes the products of these columns from the lower triangle of a square.</summary>
        public void Lower((int Column, int Position)[] columns, ReadOnlySpan<double> square, int stride)
        {
            foreach ((int row, int down) in columns)
            {
                foreach ((int column, int across) in columns)
                    values[(row * width) + column] = square[(Math.Max(down, across) * stride) + Math.Min(down, across)];
            }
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
