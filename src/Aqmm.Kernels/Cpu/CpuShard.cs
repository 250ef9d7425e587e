using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// The shard of vectorised threads. It reads the design where it is, and threads may call it at once.
/// </summary>
internal sealed partial class CpuShard(
    RowDesign design, SharedLayout layout, Workers workers, ShardPlace place = default) : IShard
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
            if (!(TryRows(operation) || TryClusters(operation) || TryBlocks(operation) || TryTransfer(operation)))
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
                MapPass.Run(Rows(map.Weights), map, Array.ConvertAll(map.Inputs, input => Values(input)),
                    Array.ConvertAll(map.Outputs, Allocate));
                return true;
            case Subtract(var weights, var response, var shared, var clusters, var result) subtract:
                ResidualPass.Run(
                    Rows(weights), Values(response), shared, clusters is null ? null : Values(clusters),
                    Values(subtract.Factors), Allocate(result));
                return true;
            case Score(var weights, var values, _, var result) score:
                ClusterArray? clustersPart = result is null ? null : Allocate(result);
                ScorePass.Run(Rows(weights), Values(values), Values(score.Factors), score, clustersPart);
                return true;
            case CrossMultiply(var weights, var diagonal, var result) cross:
                // The pass writes the blocks of every cluster that it visits.
                bool skips = Rows(weights).ClusterWeights is not null && Packed(weights) is null;
                GramBlocks gram = Allocate(result, Packed(weights), clear: skips, cross.Wanted);
                GramPass.Run(Rows(weights), Values(diagonal), cross.Scale, gram with { Shared = operation.Sums });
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
                PackedClusters? both = right is null || ReferenceEquals(Owner(left), Owner(right)) ? Owner(left) : null;
                (both?.Sweeps ?? _unweighted).Combine(
                    leftScale, Values(left, both), right is null ? 0 : rightScale, Values(right ?? left, both),
                    Allocate(result, both));
                return true;
            case Transform(var matrix, var vector, var result):
                PackedClusters? owner = Owner(vector);
                (owner?.Sweeps ?? _unweighted).Transform(matrix, Values(vector, owner), Allocate(result, owner));
                return true;
            case InnerProduct(var weights, var left, var right):
                PackedClusters? few = Packed(weights);
                (few?.Sweeps ?? Sweeps(weights)).InnerProduct(Values(left, few), Values(right, few), operation.Sums);
                return true;
            case OuterProduct(var weights, var left, var right):
                Sweeps(weights).OuterProduct(Values(left), Values(right), operation.Sums);
                return true;
            default:
                return false;
        }
    }

    private WeightedRows Rows(Weighting weights) => ((Weights)weights[place.Index]!).Rows;

    private ClusterSweeps Sweeps(Weighting weights) => ((Weights)weights[place.Index]!).Sweeps;

    private PackedClusters? Packed(Weighting weights) => ((Weights)weights[place.Index]!).Packed;

    [return: NotNullIfNotNull(nameof(vector))]
    private double[]? Values(RowVector? vector) => vector is null ? null : ((HostVector)vector[place.Index]!).Values;

    private PackedClusters? Owner(ClusterVector? vector) => (vector?[place.Index] as PackedVector)?.Owner;

    private ClusterArray Values(ClusterVector? vector) => vector is null ? _zeros
        : vector[place.Index] is PackedVector packed ? packed.Whole : ((ClusterLease)vector[place.Index]!).Array;

    private ClusterArray Values(ClusterVector? vector, PackedClusters? few) => few is null ? Values(vector)
        : ReferenceEquals(Owner(vector), few) ? ((PackedVector)vector![place.Index]!).Array : few.Pack(Values(vector));

    private double[] Allocate(RowVector vector) => ((HostVector)(vector[place.Index] ??= _store.Allocate())).Values;

    private ClusterArray Allocate(ClusterVector vector, bool clear = false) =>
        ((ClusterLease)(vector[place.Index] ??= _pool.Rent(vector.Width, clear))).Array;

    private ClusterArray Allocate(ClusterVector vector, PackedClusters? few) => few is null ? Allocate(vector)
        : ((PackedVector)(vector[place.Index] ??= new PackedVector(few, few.Unwritten(vector.Width)))).Array;

    private sealed record Weights(WeightedRows Rows, ClusterSweeps Sweeps, PackedClusters? Packed) : IDisposable
    {
        public void Dispose() => Rows.Dispose();
    }
}
