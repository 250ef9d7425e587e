using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The kernels of the operations on the clusters' blocks and vectors. Its matrices are those of one cluster.
/// </summary>
internal sealed class ClusterPlans(Card card)
{
    private const int CombinedEach = 8;

    private readonly int _size = card.Size, _dense = card.Dense;
    private readonly SparseDesign? _sparse = card.Design.Sparse;

    private Chain Chain => card.Chain;

    private ClusterAlgebra Algebra => card.Algebra;

    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case Combine(var leftScale, var left, var rightScale, var right, var result):
                Combine((long)card.Clusters * result.Width, (leftScale, left), (rightScale, right), result);
                return true;
            case CombineBlocks(var leftScale, var left, var rightScale, var right, var result):
                Combine(card.BlocksLength, (leftScale, left), (rightScale, right), result);
                card.WriteBlocks(result, card.CopiesOf(left));
                return true;
            case Transform(var matrix, var vector, var result):
                Strided from = Read(vector), factor = Strided.Same(Chain.Put<double>(matrix), vector.Width);
                Algebra.Run(card.AllClusters, [new(Write(result), factor, from, vector.Width, vector.Width, 1)]);
                return true;
            case InnerProduct(var weights, var left, var right):
                Algebra.Sum(Over(weights), Read(left).Transposed, Read(right), (1, left.Width, 1), Into(operation));
                return true;
            case OuterProduct(var weights, var left, var right):
                (int, int, int) shape = (left.Width, 1, right.Width);
                Algebra.Sum(Over(weights), Read(left), Read(right).Transposed, shape, Into(operation));
                return true;
            case ChangeColumns change:
                ChangeColumns(change);
                return true;
            case MultiplyBlocks multiply:
                Multiply(multiply, card.ReadBlocks(multiply.Blocks));
                return true;
            case Reduce reduce:
                Reduce(reduce, card.ReadBlocks(reduce.Blocks));
                return true;
            case Substitute substitute:
                Substitute(substitute, card.ReadBlocks(substitute.Blocks));
                return true;
            case Eliminate eliminate:
                Eliminate(eliminate, card.ReadBlocks(eliminate.Blocks));
                return true;
            case RemlTrace trace:
                Trace(trace, card.ReadBlocks(trace.Blocks));
                return true;
            case RemlInformation information:
                Information(information, card.ReadBlocks(information.Blocks));
                return true;
            case FitVariances variances:
                FitVariances(variances);
                return true;
            default:
                return false;
        }
    }

    private static Action<ReadOnlySpan<double>> Into(Operation operation, int first = 0) =>
        total => total.CopyTo(operation.Sums.AsSpan(first));

    private void Combine(
        long length, (double Scale, Resident Array) left, (double Scale, Resident? Array) right, Resident result)
    {
        long threads = (length + CombinedEach - 1) / CombinedEach;
        Chain.Add(threads, 4 * CombinedEach, new CombineKernel(
            left.Scale, card.Read(
                left.Array), right.Scale, card.Read(right.Array), card.Write(result), length, threads));
    }

    private void ChangeColumns(ChangeColumns operation)
    {
        BlockView from = card.ReadBlocks(operation.Blocks);
        Strided[] vectors = Array.ConvertAll(operation.Vectors, Read);
        BlockView to = card.WriteBlocks(operation.Result, card.CopiesOf(operation.Blocks));
        Algebra.Run(
            from.Clusters,
            [
                operation.Map is null
                    ? Copy(to.Coupling, from.Coupling, _size, _dense)
                    : new(to.Coupling, from.Coupling, Strided.Same(Chain.Put<double>(operation.Map), _dense), _size,
                        _dense, _dense),
                Copy(to.Within, from.Within, _size, _size),
                .. operation.Columns.Select((column, at) => Copy(to.Coupling.From(column), vectors[at], _size, 1)),
            ]);
        if (_sparse is not null)
        {
            MatrixStep entries = Copy(Strided.Rows(to.Entries, _size), Strided.Rows(from.Entries, _size), 1, _size);
            Algebra.Run(new Items(0, _sparse.EntryCount), [entries], joins: true);
        }
    }

    private void Multiply(MultiplyBlocks operation, BlockView blocks)
    {
        Strided effects = Read(operation.Clusters);
        if (operation.Result is not null)
        {
            Strided result = Write(operation.Result);
            Algebra.Run(blocks.Clusters, effects.At == 0 ? AddCoupling(result, default, 0, blocks, operation.Shared)
                : [
                    new(result, blocks.Within, effects, _size, _size, 1),
                    .. AddCoupling(result, result, 0, blocks, operation.Shared),
                ]);
            Algebra.ClearOthers(blocks.Clusters, result, _size);
        }

        if (operation is { Clusters: not null, Sums.Length: > 0 })
            SumCoupling(
                card.Copies(operation.Weights), blocks, effects.Transposed, 1, operation.Sums, 0, withSparse: true);
    }

    private void Reduce(Reduce operation, BlockView blocks)
    {
        (Strided solved, Strided scores) = (card.Scratch(_size, 1), Read(operation.Scores));
        Algebra.Run(blocks.Clusters, [new(solved, Square(operation.Inverses), scores, _size, _size, 1)]);
        long copies = card.Copies(operation.Weights);
        SumCoupling(copies, blocks, solved.Transposed, 1, operation.Sums, 0, withSparse: true);
        Algebra.Sum(
            (blocks.Clusters, copies), solved.Transposed, scores, (
                1, _size, 1), Into(operation, operation.Sums.Length - 1));
    }

    private void Substitute(Substitute operation, BlockView blocks)
    {
        (Strided rest, Strided inverse) = (card.Scratch(_size, 1), Square(operation.Inverses));
        Strided scores = operation.Scores is null ? card.Design.Zeros : Read(operation.Scores);
        Strided result = Write(operation.Result);
        Algebra.Run(
            blocks.Clusters,
            [.. AddCoupling(rest, scores, 1, blocks, operation.Shared), new(result, inverse, rest, _size, _size, 1)]);
        Algebra.ClearOthers(blocks.Clusters, result, _size);
    }

    // K = L (L'G L + I)^-1 L' with P^-1 = L L', which stays accurate as that covariance becomes singular.
    private void Eliminate(Eliminate operation, BlockView blocks)
    {
        (Items, long Copies) over = (blocks.Clusters, card.Copies(operation.Weights));
        Strided root = Strided.Same(Chain.Put<double>(operation.Root), _size), logarithm = card.Scratch(1, 1);
        Strided half = card.Scratch(_size, _size), solved = card.Scratch(_size, _dense);
        Strided inverse = card.Each(card.Write(operation.Result), _size, _size);
        Algebra.Run(
            blocks.Clusters,
            [
                Times(half, root.Transposed, blocks.Within),
                Times(inverse, half, root) with { Start = card.Design.Identity },
                new(inverse, logarithm, default, _size, 0, _size, StepKind.Invert),
                Times(half, root, inverse),
                Times(inverse, half, root.Transposed),
                new(solved, inverse, blocks.Coupling, _size, _size, _dense),
            ]);
        Algebra.ClearOthers(blocks.Clusters, inverse, _size * _size);
        var schur = new SchurMatrix(operation.Shape, operation.Sums);
        int[] places = operation.Shape.Places;
        Algebra.Sum(over, logarithm, card.Design.One, (1, 1, 1), Into(operation, operation.Sums.Length - 1));
        Algebra.Sum(over, blocks.Coupling.Transposed, solved, (_dense, _size, null), total =>
        {
            for (int i = 0; i < _dense; i++)
            {
                for (int j = 0; places[i] >= 0 && j <= i; j++)
                {
                    if (places[j] >= 0)
                        schur[places[i], places[j]] = -total[ProgramKernel.Packed(i, j)];
                }
            }
        });
        if (operation.Shape.HasSparseColumns)
            EliminateSparse(over.Copies, blocks, inverse, solved, schur);
    }

    private void EliminateSparse(long copies, BlockView blocks, Strided inverse, Strided solved, SchurMatrix schur)
    {
        int[] places = schur.Shape.Places;
        SumEntries(copies, blocks, solved, _dense, total =>
        {
            for (int at = 0; at < total.Length; at++)
            {
                if (places[at % _dense] >= 0)
                    schur[places[at % _dense], places[_dense + (at / _dense)]] = -total[at];
            }
        });
        (int Earlier, int Later)[] pairs = _sparse!.PairPlaces;
        long result = Chain.Promise(pairs.Length, total =>
        {
            for (int pair = 0; pair < pairs.Length; pair++)
                schur[pairs[pair].Later, pairs[pair].Earlier] = -total[pair];
        });
        long entriesEach = (_sparse.EntryCount / card.Design.Host.SparseWidth) + 1;
        Chain.Add(pairs.Length, entriesEach * (8 + (2 * _size * _size)), new PairSumKernel(
            _sparse.PairColumns,
            _sparse.ColumnStarts,
            _sparse.EntriesByColumn.Order,
            _sparse.EntryClusters,
            blocks.Entries,
            copies,
            inverse.At,
            inverse.Column,
            result));
    }

    // The sum is symmetric, so without sparse columns half of S^-1 serves, at half the work.
    private void Trace(RemlTrace operation, BlockView blocks)
    {
        Strided remainder = card.Scratch(_size, _size), rest = card.Scratch(_size, _size);
        MatrixStep[] first = [Remainder(remainder, blocks, operation.Inverses), Times(rest, remainder, blocks.Within)];
        bool halves = !operation.Shared.Entries.Shape.HasSparseColumns;
        AddSandwich(first, remainder, blocks, Upload(operation.Shared, halves), halves, (rest, 1, rest));
        Algebra.Sum(
            (blocks.Clusters, card.Copies(operation.Weights)), card.Design.One, rest, (1, 1, _size * _size), total =>
            {
                for (int at = 0; at < total.Length; at++)
                    operation.Sums[at] = (total[at] + total[(at % _size * _size) + (at / _size)]) / 2;
            });
    }

    // The vectors v_a, t_a and G v_a are the rows of three matrices.
    private void Information(RemlInformation operation, BlockView blocks)
    {
        (Items, long Copies) over = (blocks.Clusters, card.Copies(operation.Weights));
        (Strided scores, int count, int square) = (Read(operation.Scores), operation.Directions.Length, _size * _size);
        Strided remainder = card.Scratch(_size, _size), variates = card.Scratch(count, _size);
        Strided left = card.Scratch(count, _size), products = card.Scratch(count, _size);
        var directions = Strided.Same(Chain.Put<double>([.. operation.Directions.SelectMany(own => own)]), _size);
        Algebra.Run(
            count == 0 ? default : blocks.Clusters,
            [
                new(card.Each(variates.At, count * _size, 1), directions, scores, count * _size, _size, 1),
                Remainder(remainder, blocks, operation.Inverses),
                new(left, variates, remainder, count, _size, _size),
                new(products, variates, blocks.Within, count, _size, _size),
            ]);
        Algebra.Sum(over, scores, scores.Transposed, (_size, 1, _size), Into(operation));
        Algebra.Sum(over, left, products.Transposed, (count, _size, count), Into(operation, square));
        SumCoupling(over.Copies, blocks, left, count, operation.Sums, square + (count * count), operation.WithSparse);
    }

    private void FitVariances(FitVariances operation)
    {
        InverseView shared = operation.Shared is null ? default : Upload(operation.Shared, halves: false);
        Strided inverse = Square(operation.Inverses), own = inverse;
        (Strided Dense, long Sparse) reach = default;
        if (operation is { Inverses: not null, Shared: not null })
        {
            own = card.Scratch(_size, _size);
            reach = AddSandwich([], inverse, card.ReadBlocks(operation.Blocks!), shared, false, (inverse, 0, own));
        }

        long width = _size + (operation.Shared is null ? 2 : _dense + card.Design.Host.SparseSlots.Length);
        Chain.Add(card.Design.RowThreads, RowTile.MostRowsEach * 3 * width * width, new VarianceKernel(
            card.Copies(operation.Weights),
            shared,
            own,
            reach.Dense,
            reach.Sparse,
            _sparse?.SlotEntries ?? 0,
            card.Write(operation.Result)));
    }

    // After the first steps, Result = Start +- W S^-1 W' for W = factor * B. Returns the addresses of W S^-1.
    // W is formed first: where the effects absorb a column, B S^-1 B' is huge and W is small.
    private (Strided Dense, long Sparse) AddSandwich(
        MatrixStep[] first,
        Strided factor,
        BlockView blocks,
        InverseView shared,
        bool halves,
        (Strided Start, int Subtracts, Strided Result) sum)
    {
        Strided scaled = card.Scratch(_size, _dense), reach = card.Scratch(_size, _dense);
        StepKind kind = halves ? StepKind.Lower : StepKind.Product;
        MatrixStep[] steps =
        [
            .. first,
            new(scaled, factor, blocks.Coupling, _size, _size, _dense),
            new(reach, scaled, Strided.Same(shared.Dense, _dense), _size, _dense, _dense, kind),
        ];
        MatrixStep last = new(sum.Result, reach, scaled.Transposed, _size, _dense, _size)
        {
            Start = sum.Start,
            Subtracts = sum.Subtracts,
        };
        Algebra.Run(blocks.Clusters, shared.ByDense == 0 ? [.. steps, last] : steps);
        if (shared.ByDense == 0)
            return (reach, 0);

        long count = (long)_sparse!.EntryCount * _size, entriesEach = (_sparse.EntryCount / card.Clusters) + 1;
        Strided entries = Strided.Same(Chain.Scratch(count), _size), far = Strided.Same(Chain.Scratch(count), _size);
        Chain.Add(count, 3 * _size, new EntryProductKernel(factor, _sparse.EntryClusters, blocks.Entries, entries.At));
        Chain.Add(
            count, (3 * _dense) + (
                20 * entriesEach), new ReachKernel(shared, _sparse.EntryClusters, scaled, entries.At, far.At));
        var byDense = Strided.Same(shared.ByDense, _dense);
        Algebra.Run(
            blocks.Clusters,
            [
                new(reach, entries.Transposed, byDense, _size, (
                    int)entriesEach, _dense, StepKind.EntryColumns) { Start = reach },
                last,
                last with { Start = sum.Result, Left = far.Transposed, Right = entries, Kind = StepKind.Entries },
            ]);
        return (reach, far.At);
    }

    // A half is the lower triangle with twice the entries below the diagonal. Its symmetric part is the whole.
    private InverseView Upload(SchurInverse inverse, bool halves)
    {
        using var square = new Rented<double>(_dense * _dense);
        Span<double> values = square.Span;
        for (int i = 0; i < _dense; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double entry = inverse[i, j];
                (values[(j * _dense) + i], values[(i * _dense) + j]) =
                    halves && j < i ? (0, 2 * entry) : (entry, entry);
            }
        }

        long dense = Chain.Put<double>(values);
        if (!inverse.Entries.Shape.HasSparseColumns)
            return new(dense, 0, 0, default);
        return new(
            dense,
            Chain.Put<double>(inverse.Rows(_dense, card.Design.Host.SparseWidth, _dense)),
            Chain.Put<double>(Array.ConvertAll(_sparse!.PairPlaces, pair => inverse.Entries[pair.Later, pair.Earlier])),
            _sparse.Pairs);
    }

    // result = start +- B * shared.
    private MatrixStep[] AddCoupling(Strided result, Strided start, int subtracts, BlockView blocks, double[] shared)
    {
        var vector = Strided.Same(Chain.Put<double>(shared), 1);
        MatrixStep dense =
            new(result, blocks.Coupling, vector, _size, _dense, 1) { Start = start, Subtracts = subtracts };
        return _sparse is null ? [dense] :
        [
            dense,
            dense with
            {
                Left = Strided.Same(blocks.Entries, _size).Transposed,
                Right = vector.From(_dense),
                Kind = StepKind.EntryColumns,
                Start = result,
            },
        ];
    }

    // The sum of left * B, by rows, from a place of the sums on.
    private void SumCoupling(
        long copies, BlockView blocks, Strided left, int rows, double[] sums, int first, bool withSparse)
    {
        int dense = _dense, stride = withSparse ? card.Design.Host.SharedWidth : dense;
        Algebra.Sum((blocks.Clusters, copies), left, blocks.Coupling, (rows, _size, dense), total =>
        {
            for (int row = 0; row < rows; row++)
                total.Slice(row * dense, dense).CopyTo(sums.AsSpan(first + (row * stride)));
        });
        if (stride == dense)
            return;
        SumEntries(copies, blocks, left.Transposed, rows, total =>
        {
            for (int at = 0; at < total.Length; at++)
                sums[first + (at % rows * stride) + dense + (at / rows)] = total[at];
        });
    }

    // The sum of B' * factor at the sparse columns.
    private void SumEntries(
        long copies, BlockView blocks, Strided factor, int width, Action<ReadOnlySpan<double>> receive)
    {
        Segments columns = _sparse!.EntriesByColumn;
        Strided result =
            columns.Into(card.Folds, Strided.Rows(Chain.Promise(columns.Count * width, receive), width), width);
        Chain.Add((long)columns.Pieces * width, columns.Longest * (4L + (3 * _size)), new EntrySumKernel(
            columns.Starts, columns.Order, _sparse.EntryClusters, blocks.Entries, copies, factor, result.At, width));
    }

    // N = I - G K.
    private MatrixStep Remainder(Strided result, BlockView blocks, ClusterVector inverses) =>
        Times(result, blocks.Within, Square(inverses)) with { Start = card.Design.Identity, Subtracts = 1 };

    private MatrixStep Times(Strided result, Strided left, Strided right) =>
        new(result, left, right, _size, _size, _size);

    private static MatrixStep Copy(Strided to, Strided from, int rows, int columns) =>
        new(to, default, default, rows, 0, columns) { Start = from };

    private (Items, long) Over(Weighting weights) => (card.Drawn(card.CopiesOf(weights)), card.Copies(weights));

    private Strided Read(ClusterVector? vector) => card.Each(card.Read(vector), vector?.Width ?? 0, 1);

    private Strided Write(ClusterVector vector) => card.Each(card.Write(vector), vector.Width, 1);

    private Strided Square(ClusterVector? matrices) => card.Each(card.Read(matrices), _size, _size);
}
