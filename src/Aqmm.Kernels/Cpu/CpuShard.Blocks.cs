using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

// The operations on the clusters' blocks, which may be packed.
internal sealed partial class CpuShard
{
    private bool TryBlocks(Operation operation)
    {
        switch (operation)
        {
            case WriteBlocks write:
                Write(write, Allocate(write.Result, Packed(write.Weights), clear: true));
                return true;
            case CombineBlocks combine:
                CombineBlocks(combine);
                return true;
            case ChangeColumns change:
                ChangeColumns(change);
                return true;
            case MultiplyBlocks multiply:
                Multiply(multiply, Values(multiply.Blocks));
                return true;
            case Eliminate(var weights, var blocks, var root, var shape, var result):
                GramBlocks gram = Values(blocks);
                ClusterElimination.Run(
                    Sweeps(weights, gram), gram, root, Allocate(result, gram.Packed), new(shape, operation.Sums));
                return true;
            case Reduce reduce:
                Reduce(reduce, Values(reduce.Blocks));
                return true;
            case Substitute substitute:
                Substitute(substitute, Values(substitute.Blocks));
                return true;
            case RemlTrace(var weights, var blocks, var inverses, var shared):
                Reml(weights, Values(blocks), inverses).Trace(shared, operation.Sums);
                return true;
            case RemlInformation(var weights, var blocks, var inverses, var scores, _, _) information:
                Reml(weights, Values(blocks), inverses).Information(Values(scores, Values(blocks)), information);
                return true;
            default:
                return false;
        }
    }

    private void Write(WriteBlocks write, GramBlocks to)
    {
        for (int cluster = 0; cluster < design.Clusters; cluster++)
        {
            (int own, int from) = (to.PlaceOf(cluster), place.FirstCluster + cluster);
            for (int item = 0; own >= 0 && item < to.Within.Width; item++)
                to.Within[own, item] = write.Within[(from * to.Within.Width) + item];
            for (int item = 0; own >= 0 && item < to.Coupling.Width; item++)
                to.Coupling[own, item] = write.Coupling[(from * to.Coupling.Width) + item];
        }

        write.SparseCoupling.AsSpan(place.FirstEntry * design.EffectWidth, to.SparseCoupling.Length)
            .CopyTo(to.SparseCoupling);
    }

    private RemlSums Reml(Weighting weights, GramBlocks gram, ClusterVector inverses) =>
        new(Sweeps(weights, gram), gram, Values(inverses, gram));

    private void Multiply(MultiplyBlocks multiply, GramBlocks gram)
    {
        ClusterSweeps sweeps = Sweeps(multiply.Weights, gram);
        ClusterArray clusters = Values(multiply.Clusters, gram);
        (ClusterArray, double[])? up = multiply.Clusters is null ? null : (clusters, multiply.Sums);
        if (multiply.Result is null)
        {
            sweeps.AddCoupling(gram, 1, null, up);
            return;
        }

        ClusterArray own = Allocate(multiply.Result, gram.Packed);
        sweeps.MultiplyWithin(gram.Within, clusters, own);
        sweeps.AddCoupling(gram, 1, (multiply.Shared, own), up);
    }

    private void Reduce(Reduce reduce, GramBlocks gram)
    {
        (ClusterSweeps sweeps, ClusterArray scores) = (Sweeps(reduce.Weights, gram), Values(reduce.Scores, gram));
        using var scratch = new ClusterVector(scores.Width);
        ClusterArray solved = Allocate(scratch, gram.Packed);
        sweeps.MultiplyWithin(Values(reduce.Inverses, gram), scores, solved);
        sweeps.AddCoupling(gram, 1, null, (solved, reduce.Sums));
        sweeps.InnerProduct(solved, scores, reduce.Sums.AsSpan(^1));
    }

    private void Substitute(Substitute substitute, GramBlocks gram)
    {
        ClusterArray own = Allocate(substitute.Result, gram.Packed);
        Values(substitute.Scores, gram).Values.CopyTo(own.Values);
        Sweeps(null, gram).AddCoupling(gram, -1, (substitute.Shared, own), null);
        Sweeps(null, gram).MultiplyWithin(Values(substitute.Inverses, gram), own, own);
    }

    private void ChangeColumns(ChangeColumns change)
    {
        var old = (Blocks)change.Blocks[place.Index]!;
        if (change.Replaces)
        {
            (change.Result[place.Index], change.Blocks[place.Index]) = (old, null);
        }
        else
        {
            GramBlocks copy = Allocate(change.Result, old.Gram.Packed, clear: false);
            old.Gram.Within.Values.CopyTo(copy.Within.Values);
            old.Gram.SparseCoupling.CopyTo(copy.SparseCoupling, 0);
        }

        Sweeps(null, old.Gram).ChangeColumns(
            old.Gram.Coupling, change.Map, change.Columns,
            Array.ConvertAll(change.Vectors, vector => Values(vector, old.Gram)), Values(change.Result).Coupling);
    }

    private void CombineBlocks(CombineBlocks combine)
    {
        GramBlocks left = Values(combine.Left), right = Values(combine.Right),
            to = Allocate(combine.Result, left.Packed, clear: false);
        Sweeps(null, to).Combine(combine.LeftScale, left.Within, combine.RightScale, right.Within, to.Within);
        Sweeps(null, to).Combine(combine.LeftScale, left.Coupling, combine.RightScale, right.Coupling, to.Coupling);
        Simd.AddScaled(to.SparseCoupling, combine.LeftScale, left.SparseCoupling);
        Simd.AddScaled(to.SparseCoupling, combine.RightScale, right.SparseCoupling);
    }

    private ClusterSweeps Sweeps(Weighting? weights, GramBlocks like) =>
        like.Packed?.Sweeps ?? (weights is null ? _unweighted : Sweeps(weights));

    private GramBlocks Values(ClusterBlocks blocks) => ((Blocks)blocks[place.Index]!).Gram;

    private ClusterArray Values(ClusterVector? vector, GramBlocks like) => Values(vector, like.Packed);

    private GramBlocks Allocate(ClusterBlocks blocks, PackedClusters? few, bool clear, int columns = int.MaxValue)
    {
        int size = design.EffectWidth, entries = design.SparseWidth == 0 ? 0 : design.Pattern.Columns.Length * size;
        int width = size * Math.Min(design.DenseWidth, columns);
        ClusterLease within = _pool.Rent(size * size, clear, few?.Kept.Length);
        ClusterLease coupling = _pool.Rent(width, clear, few?.Kept.Length);
        var gram = new GramBlocks([], within.Array, coupling.Array, new double[entries]) { Packed = few };
        blocks[place.Index] = new Blocks(gram, within, coupling);
        return gram;
    }

    private sealed record Blocks(GramBlocks Gram, ClusterLease Within, ClusterLease Coupling) : IDisposable
    {
        public void Dispose()
        {
            Within.Dispose();
            Coupling.Dispose();
        }
    }
}
