using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The kernels of the operations on the clusters' blocks and vectors. Its matrices are those of one cluster.
/// </summary>
internal sealed class ClusterPlans(Card card)
{
    private readonly int _size = card.Size, _dense = card.Dense;
    private readonly SparseDesign? _sparse = card.Design.Sparse;

    private LaunchQueue Queue => card.Queue;

    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case Combine(var leftScale, var left, var rightScale, var right, var result):
                Combine((long)card.Clusters * result.Width, (leftScale, left), (rightScale, right), result);
                return true;
            case CombineBlocks(var leftScale, var left, var rightScale, var right, var result):
                Combine(card.BlocksLength, (leftScale, left), (rightScale, right), result);
                return true;
            case Transform(var matrix, var vector, var result):
                Strided from = Read(vector), factor = Strided.Same(Queue.Put<double>(matrix), vector.Width);
                card.Run(card.Clusters, [new(Write(result), factor, from, vector.Width, vector.Width, 1)]);
                return true;
            case InnerProduct(var weights, var left, var right):
                card.Sum(card.Copies(weights), Read(left).Transposed, Read(right), (1, left.Width, 1), Into(operation));
                return true;
            case OuterProduct(var weights, var left, var right):
                (int, int, int) shape = (left.Width, 1, right.Width);
                card.Sum(card.Copies(weights), Read(left), Read(right).Transposed, shape, Into(operation));
                return true;
            case ChangeColumns change:
                ChangeColumns(change);
                return true;
            case MultiplyBlocks(var weights, var blocks, var shared, var clusters, var result):
                (BlockView own, Strided effects) = (Read(blocks), Read(clusters));
                if (result is not null)
                    card.Run(card.Clusters, [.. Product(own, shared, effects, Write(result))]);
                if (clusters is not null && operation.Sums.Length > 0)
                    SumCoupling(card.Copies(weights), own, effects.Transposed, 1, operation.Sums, 0, withSparse: true);
                return true;
            case Reduce(var weights, var blocks, var inverses, var scores):
                Strided solved = card.Scratch(_size, 1);
                card.Run(card.Clusters, [new(solved, Square(inverses), Read(scores), _size, _size, 1)]);
                long copies = card.Copies(weights);
                SumCoupling(copies, Read(blocks), solved.Transposed, 1, operation.Sums, 0, withSparse: true);
                card.Sum(copies, solved.Transposed, Read(scores), (1, _size, 1), Into(operation, operation.Sums.Length - 1));
                return true;
            case Substitute(var blocks, var inverses, var shared, var scores, var result):
                Strided rest = card.Scratch(_size, 1), inverse = Square(inverses);
                card.Run(
                    card.Clusters,
                    [.. AddCoupling(rest, Read(scores), -1, Read(blocks), shared),
                    new(Write(result), inverse, rest, _size, _size, 1)]);
                return true;
            case Eliminate eliminate:
                Eliminate(eliminate);
                return true;
            case RemlTrace trace:
                Trace(trace);
                return true;
            case RemlInformation information:
                Information(information);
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
        Strided one = Strided.Each(card.Read(left.Array), 1, 1), other = Strided.Each(card.Read(right.Array), 1, 1);
        MatrixStep step = new(Strided.Each(card.Write(result), 1, 1), one, card.Design.One, 1, 1, 1);
        card.Run(length, [step with { Scale = left.Scale, Start = other, Keep = right.Scale }]);
    }

    private void ChangeColumns(ChangeColumns operation)
    {
        BlockView from = Read(operation.Blocks);
        Strided[] vectors = Array.ConvertAll(operation.Vectors, Read);
        BlockView to = card.Blocks(card.Write(operation.Result));
        card.Run(
            card.Clusters,
            [
                Copy(to.Within, from.Within, _size, _size),
                operation.Map is null
                    ? Copy(to.Coupling, from.Coupling, _size, _dense)
                    : new(to.Coupling, from.Coupling, Strided.Same(Queue.Put<double>(operation.Map), _dense), _size,
                        _dense, _dense),
                .. operation.Columns.Select((column, at) =>
                    Copy(to.Coupling with { At = to.Coupling.At + column }, vectors[at], _size, 1)),
            ]);
        if (_sparse is not null)
        {
            MatrixStep entries =
                Copy(Strided.Each(to.Entries, 1, _size), Strided.Each(from.Entries, 1, _size), 1, _size);
            card.Run(_sparse.EntryCount, [entries], joins: true);
        }
    }

    private List<MatrixStep> Product(BlockView blocks, double[] shared, Strided effects, Strided result) =>
        effects.At == 0
        ? AddCoupling(result, default, 1, blocks, shared)
        : [new(result, blocks.Within, effects, _size, _size, 1), .. AddCoupling(result, result, 1, blocks, shared)];

    // K = L (L'G L + I)^-1 L' with P^-1 = L L', which stays accurate as that covariance becomes singular.
    private void Eliminate(Eliminate operation)
    {
        (BlockView blocks, long copies) = (Read(operation.Blocks), card.Copies(operation.Weights));
        Strided root = Strided.Same(Queue.Put<double>(operation.Root), _size), logarithm = card.Scratch(1, 1);
        Strided half = card.Scratch(_size, _size), solved = card.Scratch(_size, _dense);
        var inverse = Strided.Each(card.Write(operation.Result), _size, _size);
        card.Run(
            card.Clusters,
            [
                Times(half, root.Transposed, blocks.Within),
                Times(inverse, half, root) with { Start = card.Design.Identity },
                new(inverse, logarithm, default, _size, 0, 0, StepKind.Invert),
                Times(half, root, inverse),
                Times(inverse, half, root.Transposed),
                new(solved, inverse, blocks.Coupling, _size, _size, _dense),
            ]);
        var schur = new SchurMatrix(operation.Shape, operation.Sums);
        int[] places = operation.Shape.Places;
        card.Sum(copies, logarithm, card.Design.One, (1, 1, 1), Into(operation, operation.Sums.Length - 1));
        card.Sum(copies, blocks.Coupling.Transposed, solved, (_dense, _size, null), total =>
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
            EliminateSparse(copies, blocks, inverse, solved, schur);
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
        long result = Queue.Promise(pairs.Length, total =>
        {
            for (int pair = 0; pair < pairs.Length; pair++)
                schur[pairs[pair].Later, pairs[pair].Earlier] = -total[pair];
        });
        Queue.Add(pairs.Length, new PairSumKernel(
            _sparse.PairColumns,
            _sparse.ColumnStarts,
            _sparse.EntriesByColumn.Order,
            _sparse.EntryClusters,
            blocks.Entries,
            copies,
            inverse.At,
            result));
    }

    private void Trace(RemlTrace operation)
    {
        BlockView blocks = Read(operation.Blocks);
        Strided remainder = card.Scratch(_size, _size), rest = card.Scratch(_size, _size);
        MatrixStep[] first = [Remainder(remainder, blocks, operation.Inverses), Times(rest, remainder, blocks.Within)];
        AddSandwich(first, remainder, blocks, Upload(operation.Shared), (rest, -1, rest));
        card.Sum(card.Copies(operation.Weights), rest, card.Design.Identity, (_size, _size, _size), Into(operation));
    }

    // The vectors v_a, t_a and G v_a are the rows of three matrices.
    private void Information(RemlInformation operation)
    {
        (BlockView blocks, Strided scores) = (Read(operation.Blocks), Read(operation.Scores));
        (long copies, int count, int square) =
            (card.Copies(operation.Weights), operation.Directions.Length, _size * _size);
        Strided remainder = card.Scratch(_size, _size), variates = card.Scratch(count, _size);
        Strided left = card.Scratch(count, _size), products = card.Scratch(count, _size);
        var directions = Strided.Same(Queue.Put<double>([.. operation.Directions.SelectMany(own => own)]), _size);
        card.Run(
            count == 0 ? 0 : card.Clusters,
            [
                new(Strided.Each(variates.At, count * _size, 1), directions, scores, count * _size, _size, 1),
                Remainder(remainder, blocks, operation.Inverses),
                new(left, variates, remainder, count, _size, _size),
                new(products, variates, blocks.Within, count, _size, _size),
            ]);
        card.Sum(copies, scores, scores.Transposed, (_size, 1, _size), Into(operation));
        card.Sum(copies, left, products.Transposed, (count, _size, count), Into(operation, square));
        SumCoupling(copies, blocks, left, count, operation.Sums, square + (count * count), operation.WithSparse);
    }

    private void FitVariances(FitVariances operation)
    {
        InverseView shared = operation.Shared is null ? default : Upload(operation.Shared);
        Strided inverse = Square(operation.Inverses), own = inverse;
        (long Dense, long Sparse) reach = default;
        if (operation is { Inverses: not null, Shared: not null })
        {
            own = card.Scratch(_size, _size);
            reach = AddSandwich([], inverse, Read(operation.Blocks!), shared, (inverse, 1, own));
        }

        Queue.Add(Stripes.Short.Threads(card.Rows), new VarianceKernel(
            card.Copies(operation.Weights),
            shared,
            own.At,
            reach.Dense,
            reach.Sparse,
            _sparse?.SlotEntries ?? 0,
            card.Write(operation.Result)));
    }

    // After the first steps, Result = Start + Scale * W S^-1 W' for W = factor * B. Returns the addresses of W S^-1.
    // W is formed first: where the effects absorb a column, B S^-1 B' is huge and W is small.
    private (long Dense, long Sparse) AddSandwich(
        MatrixStep[] first,
        Strided factor,
        BlockView blocks,
        InverseView shared,
        (Strided Start, double Scale, Strided Result) sum)
    {
        Strided scaled = card.Scratch(_size, _dense), reach = card.Scratch(_size, _dense);
        MatrixStep[] steps =
        [
            .. first,
            new(scaled, factor, blocks.Coupling, _size, _size, _dense),
            new(reach, scaled, Strided.Same(shared.Dense, 0), _size, _dense, _dense, StepKind.Symmetric),
        ];
        MatrixStep last = new(sum.Result, reach, scaled.Transposed, _size, _dense, _size)
        {
            Start = sum.Start,
            Scale = sum.Scale,
        };
        card.Run(card.Clusters, shared.ByDense == 0 ? [.. steps, last] : steps);
        if (shared.ByDense == 0)
            return (reach.At, 0);

        long count = (long)_sparse!.EntryCount * _size;
        Strided entries = Strided.Same(Queue.Scratch(count), _size), far = Strided.Same(Queue.Scratch(count), _size);
        Queue.Add(count, new EntryProductKernel(factor.At, _sparse.EntryClusters, blocks.Entries, entries.At));
        Queue.Add(count, new ReachKernel(shared, _sparse.EntryClusters, scaled.At, entries.At, far.At));
        var byDense = Strided.Same(shared.ByDense, _dense);
        card.Run(
            card.Clusters,
            [
                new(reach, entries.Transposed, byDense, _size, 0, _dense, StepKind.EntryColumns) { Start = reach },
                last,
                last with { Start = sum.Result, Left = far.Transposed, Right = entries, Kind = StepKind.Entries },
            ]);
        return (reach.At, far.At);
    }

    private InverseView Upload(SchurInverse inverse)
    {
        var lower = new double[_dense * (_dense + 1) / 2];
        for (int i = 0, at = 0; i < _dense; i++)
        {
            for (int j = 0; j <= i; j++)
                lower[at++] = inverse[i, j];
        }

        long dense = Queue.Put<double>(lower);
        if (!inverse.Entries.Shape.HasSparseColumns)
            return new(dense, 0, 0, default);
        return new(
            dense,
            Queue.Put<double>(inverse.Rows(_dense, card.Design.Host.SparseWidth, _dense)),
            Queue.Put<double>(Array.ConvertAll(_sparse!.PairPlaces, pair => inverse.Entries[pair.Later, pair.Earlier])),
            _sparse.Pairs);
    }

    // result = start + scale * B * shared.
    private List<MatrixStep> AddCoupling(Strided result, Strided start, double scale, BlockView blocks, double[] shared)
    {
        var vector = Strided.Same(Queue.Put<double>(shared), 1);
        List<MatrixStep> steps =
            [new(result, blocks.Coupling, vector, _size, _dense, 1) { Start = start, Scale = scale }];
        if (_sparse is not null)
        {
            Strided entries = Strided.Same(blocks.Entries, _size).Transposed,
                rest = vector with { At = vector.At + _dense };
            steps.Add(new(result, entries, rest, _size, 0, 1, StepKind.EntryColumns) { Start = result, Scale = scale });
        }

        return steps;
    }

    // The sum of left * B, by rows, from a place of the sums on.
    private void SumCoupling(
        long copies, BlockView blocks, Strided left, int rows, double[] sums, int first, bool withSparse)
    {
        int dense = _dense, stride = withSparse ? card.Design.Host.SharedWidth : dense;
        card.Sum(copies, left, blocks.Coupling, (rows, _size, dense), total =>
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
        long result = columns.Into(card.Folds, Queue.Promise(columns.Count * width, receive), width);
        Queue.Add((long)columns.Pieces * width, new EntrySumKernel(
            columns.Starts, columns.Order, _sparse.EntryClusters, blocks.Entries, copies, factor, result, width));
    }

    // N = I - G K.
    private MatrixStep Remainder(Strided result, BlockView blocks, ClusterVector inverses) =>
        Times(result, blocks.Within, Square(inverses)) with { Start = card.Design.Identity, Scale = -1 };

    private MatrixStep Times(Strided result, Strided left, Strided right) =>
        new(result, left, right, _size, _size, _size);

    private static MatrixStep Copy(Strided to, Strided from, int rows, int columns) =>
        new(to, default, default, rows, 0, columns) { Start = from };

    private BlockView Read(ClusterBlocks blocks) => card.Blocks(card.Read(blocks));

    private Strided Read(ClusterVector? vector) => Strided.Each(card.Read(vector), vector?.Width ?? 0, 1);

    private Strided Write(ClusterVector vector) => Strided.Each(card.Write(vector), vector.Width, 1);

    private Strided Square(ClusterVector? matrices) => Strided.Each(card.Read(matrices), _size, _size);
}
