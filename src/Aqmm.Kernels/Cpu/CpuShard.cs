using System.Diagnostics;
using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The shard of vectorised threads. It reads the design where it is, and threads may call it at once.
/// </summary>
internal sealed class CpuShard(RowDesign design, SharedLayout layout, Workers workers, ShardPlace place = default)
    : IShard
{
    private readonly CpuRowStore _store = new(design, workers);
    private readonly ClusterSweeps _unweighted = ClusterSweeps.Of(design, workers, null);
    private readonly ClusterArray _zeros = new(design.Clusters, design.EffectWidth);
    private readonly ClusterPool _pool = new(design.Clusters);

    public string Device => "cpu";

    public SharedLayout Layout => layout;

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        foreach (Operation operation in batch)
        {
            workers.CancellationToken.ThrowIfCancellationRequested();
            if (!(TryRows(operation) || TryClusters(operation) || TryTransfer(operation)))
                throw new UnreachableException(operation.GetType().Name);

            // It holds the leases of the arrays that were just in use.
            GC.KeepAlive(operation);
        }
    }

    public void ForEach(int problems, Action<int> solve) => workers.For(problems, solve);

    public void Dispose()
    {
        _store.Dispose();
        _pool.Clear();
    }

    private static double[]? Part(double[]? values, int first, int count) =>
        values is null || values.Length == count ? values : values[first..(first + count)];

    private bool TryTransfer(Operation operation)
    {
        switch (operation)
        {
            case Weigh(var rows, var clusters, var result):
                double[]? copies = Part(clusters, place.FirstCluster, design.Clusters);
                result[place.Index] = new Weights(
                    new WeightedRows(_store, Part(rows, place.FirstRow, design.Rows), copies),
                    copies is null ? _unweighted : ClusterSweeps.Of(design, workers, copies),
                    PackedClusters.Of(design, workers, copies));
                return true;
            case WriteRows(var values, var result):
                result[place.Index] = new HostVector(Part(values, place.FirstRow, design.Rows)!);
                return true;
            case ReadRows(var vector, var values):
                Values(vector).CopyTo(values, place.FirstRow);
                return true;
            case WriteClusters(var values, var result):
                Allocate(result).Load(values.AsSpan(place.FirstCluster * result.Width));
                return true;
            case ReadClusters(var vector, var values):
                Values(vector).Store(values.AsSpan(place.FirstCluster * vector.Width));
                return true;
            case Contribute(var own):
                if (place.Index == 0 && operation.Gathered is null)
                    own.CopyTo(operation.Sums, 0);
                else if (place.Index == 0)
                    operation.Gathered!.AddRange(own);
                return true;
            default:
                return false;
        }
    }

    private bool TryRows(Operation operation)
    {
        switch (operation)
        {
            case MapRows map:
                MapPass.Run(Rows(map.Weights), map, [.. map.Inputs.Select(Values)], [.. map.Outputs.Select(Allocate)]);
                return true;
            case Subtract(var weights, var response, var shared, var clusters, var result):
                ResidualPass.Run(
                    Rows(weights), response is null ? null : Values(response), shared,
                    clusters is null ? null : Values(clusters), Allocate(result));
                return true;
            case Score(var weights, var values, _, var result) score:
                ScorePass.Run(Rows(weights), Values(values), score, result is null ? null : Allocate(result));
                return true;
            case CrossMultiply(var weights, var diagonal, var result) cross:
                // The pass writes the blocks of every cluster that it visits.
                GramBlocks gram = Allocate(result, clear: Rows(weights).ClusterWeights is not null, cross.Wanted);
                GramPass.Run(
                    Rows(weights), diagonal is null ? null : Values(diagonal), gram with { Shared = operation.Sums });
                return true;
            case Reweigh(var weights, var factors, var result):
                result[place.Index] =
                    new Weights(Rows(weights).Times(Values(factors)), Sweeps(weights), Packed(weights));
                return true;
            case RowWeights(var weights, var result):
                double[] own = Allocate(result);
                Array.Clear(own);
                Rows(weights).ForEachTile(tile => Rows(weights).WeightsOf(tile).CopyTo(tile.Of(own)));
                return true;
            case FitVariances(var weights, var blocks, var inverses, var shared, var result):
                new VariancePass(
                    design, blocks is null ? null : Values(blocks), inverses is null ? null : Values(inverses), shared)
                    .Run(Rows(weights), Allocate(result));
                return true;
            case Bracket bracket:
                GatherPass.Between(Rows(bracket.Weights), Values(bracket.Values), bracket);
                return true;
            case GatherRows gather:
                GatherPass.Rows(Rows(gather.Weights), Values(gather.Scales), Values(gather.Values), gather);
                return true;
            case AddInfluences add:
                ClusterArray total = add.Result[place.Index] is null ? Allocate(add.Result, clear: true)
                    : Values(add.Result);
                InfluencePass.Run(Rows(add.Weights), Values(add.Values), add, total);
                return true;
            default:
                return false;
        }
    }

    private bool TryClusters(Operation operation)
    {
        switch (operation)
        {
            case Combine(var leftScale, var left, var rightScale, var right, var result):
                _unweighted.Combine(
                    leftScale, Values(left), right is null ? 0 : rightScale, Values(right ?? left), Allocate(result));
                return true;
            case Transform(var matrix, var vector, var result):
                _unweighted.Transform(matrix, Values(vector), Allocate(result));
                return true;
            case InnerProduct(var weights, var left, var right):
                Sweeps(weights).InnerProduct(Values(left), Values(right), operation.Sums);
                return true;
            case OuterProduct(var weights, var left, var right):
                Sweeps(weights).OuterProduct(Values(left), Values(right), operation.Sums);
                return true;
            case CombineBlocks combine:
                CombineBlocks(combine);
                return true;
            case ChangeColumns change:
                ChangeColumns(change);
                return true;
            case MultiplyBlocks(var weights, var blocks, var shared, var clusters, var result):
                if (result is not null)
                    _unweighted.MultiplyWithin(Values(blocks).Within, Values(clusters), Allocate(result));
                Sweeps(weights).AddCoupling(
                    Values(blocks),
                    1,
                    result is null ? null : (shared, Values(result)),
                    clusters is null ? null : (Values(clusters), operation.Sums));
                return true;
            case Eliminate(var weights, var blocks, var root, var shape, var result) when Packed(weights) is { } few:
                var own = new ClusterArray(few.Kept.Length, result.Width);
                ClusterElimination.Run(few.Sweeps, Values(blocks, few), root, own, new(shape, operation.Sums));
                few.Unpack(own, Allocate(result));
                return true;
            case Eliminate(var weights, var blocks, var root, var shape, var result):
                ClusterElimination.Run(
                    Sweeps(weights), Values(blocks), root, Allocate(result), new SchurMatrix(shape, operation.Sums));
                return true;
            case Reduce(var weights, var blocks, var inverses, var scores):
                using (var solved = new ClusterVector(scores.Width))
                {
                    _unweighted.MultiplyWithin(Values(inverses), Values(scores), Allocate(solved));
                    Sweeps(weights).AddCoupling(Values(blocks), 1, null, (Values(solved), operation.Sums));
                    Sweeps(weights).InnerProduct(Values(solved), Values(scores), operation.Sums.AsSpan(^1));
                }

                return true;
            case Substitute(var blocks, var inverses, var shared, var scores, var result):
                Values(scores).Values.CopyTo(Allocate(result).Values, 0);
                _unweighted.AddCoupling(Values(blocks), -1, (shared, Values(result)), null);
                _unweighted.MultiplyWithin(Values(inverses), Values(result), Values(result));
                return true;
            case RemlTrace(var weights, var blocks, var inverses, var shared):
                Reml(weights, blocks, inverses).Trace(shared, operation.Sums);
                return true;
            case RemlInformation(var weights, var blocks, var inverses, var scores, _, _) information:
                Reml(weights, blocks, inverses)
                    .Information(Packed(weights)?.Pack(Values(scores)) ?? Values(scores), information);
                return true;
            default:
                return false;
        }
    }

    private RemlSums Reml(Weighting weights, ClusterBlocks blocks, ClusterVector inverses) =>
        Packed(weights) is { } few
            ? new(few.Sweeps, Values(blocks, few), few.Pack(Values(inverses)))
            : new(Sweeps(weights), Values(blocks), Values(inverses));

    private void ChangeColumns(ChangeColumns change)
    {
        var old = (Blocks)change.Blocks[place.Index]!;
        if (change.Replaces)
        {
            (change.Result[place.Index], change.Blocks[place.Index]) =
                (new Blocks(old.Gram, old.Within, old.Coupling), null);
        }
        else
        {
            GramBlocks copy = Allocate(change.Result, clear: false);
            old.Gram.Within.Values.CopyTo(copy.Within.Values, 0);
            old.Gram.SparseCoupling.CopyTo(copy.SparseCoupling, 0);
        }

        _unweighted.ChangeColumns(
            old.Gram.Coupling, change.Map, change.Columns, [.. change.Vectors.Select(Values)],
            Values(change.Result).Coupling);
    }

    private void CombineBlocks(CombineBlocks combine)
    {
        GramBlocks left = Values(combine.Left), right = Values(combine.Right),
            to = Allocate(combine.Result, clear: false);
        _unweighted.Combine(combine.LeftScale, left.Within, combine.RightScale, right.Within, to.Within);
        _unweighted.Combine(combine.LeftScale, left.Coupling, combine.RightScale, right.Coupling, to.Coupling);
        Simd.AddScaled(to.SparseCoupling, combine.LeftScale, left.SparseCoupling);
        Simd.AddScaled(to.SparseCoupling, combine.RightScale, right.SparseCoupling);
    }

    private WeightedRows Rows(Weighting weights) => ((Weights)weights[place.Index]!).Rows;

    private ClusterSweeps Sweeps(Weighting weights) => ((Weights)weights[place.Index]!).Sweeps;

    private PackedClusters? Packed(Weighting weights) => ((Weights)weights[place.Index]!).Packed;

    private double[] Values(RowVector vector) => ((HostVector)vector[place.Index]!).Values;

    private ClusterArray Values(ClusterVector? vector) => vector is null ? _zeros : ((ClusterLease)vector[place.Index]!).Array;

    private GramBlocks Values(ClusterBlocks blocks) => ((Blocks)blocks[place.Index]!).Gram;

    private GramBlocks Values(ClusterBlocks blocks, PackedClusters few) => ((Blocks)blocks[place.Index]!).Packed(few);

    private double[] Allocate(RowVector vector) => ((HostVector)(vector[place.Index] ??= _store.Allocate())).Values;

    private ClusterArray Allocate(ClusterVector vector, bool clear = false) =>
        ((ClusterLease)(vector[place.Index] ??= _pool.Rent(vector.Width, clear))).Array;

    private GramBlocks Allocate(ClusterBlocks blocks, bool clear, int columns = int.MaxValue)
    {
        int size = design.EffectWidth, entries = design.SparseWidth == 0 ? 0 : design.Pattern.Columns.Length * size;
        ClusterLease within = _pool.Rent(size * size, clear);
        ClusterLease coupling = _pool.Rent(size * Math.Min(design.DenseWidth, columns), clear);
        var gram = new GramBlocks([], within.Array, coupling.Array, new double[entries]);
        blocks[place.Index] = new Blocks(gram, within, coupling);
        return gram;
    }

    private sealed record Blocks(GramBlocks Gram, ClusterLease Within, ClusterLease Coupling) : IDisposable
    {
        private Tuple<PackedClusters, GramBlocks>? _packed;

        // Blocks never change, and REML returns to them at each step.
        public GramBlocks Packed(PackedClusters few) =>
            _packed is { } known && ReferenceEquals(known.Item1, few)
                ? known.Item2
                : (_packed = new(few, few.Pack(Gram))).Item2;

        public void Dispose()
        {
            Within.Dispose();
            Coupling.Dispose();
        }
    }

    private sealed record Weights(WeightedRows Rows, ClusterSweeps Sweeps, PackedClusters? Packed) : IDisposable
    {
        public void Dispose() => Rows.Dispose();
    }
}
