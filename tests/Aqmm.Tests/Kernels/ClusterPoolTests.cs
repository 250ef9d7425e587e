using System.Runtime.CompilerServices;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;

namespace Aqmm.Tests.Kernels;

public class ClusterPoolTests
{
    private const int Clusters = 100_001, Width = 2;

    [Fact]
    public void Dropped_arrays_are_used_again_and_held_ones_never()
    {
        var pool = new ClusterPool(Clusters);
        ClusterLease held = pool.Rent(Width, clear: false);
        HashSet<ClusterArray> seen = [.. Enumerable.Range(0, 200).Select(_ => RentAndDrop(pool))];

        // A lease that another test's collections have aged is found late, so the bound is loose.
        Assert.InRange(seen.Count, 1, 100);
        Assert.DoesNotContain(held.Array, seen);
        GC.KeepAlive(held);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_reused_array_is_zero_past_its_last_cluster_or_throughout(bool clear)
    {
        var pool = new ClusterPool(Clusters);
        ClusterLease first = pool.Rent(Width, clear: false);
        first.Array.Values.Fill(double.NaN);
        first.Dispose();
        using ClusterLease second = pool.Rent(Width, clear);
        Assert.Same(first.Array, second.Array);
        Assert.Equal(0, second.Array[Clusters, Width - 1]);
        Assert.Equal(clear, second.Array[0, 0] == 0);
    }

    [Fact]
    public void A_lease_for_fewer_clusters_is_zero_past_its_own_last_and_returns_the_whole_array()
    {
        var pool = new ClusterPool(Clusters);
        ClusterLease whole = pool.Rent(Width, clear: false);
        whole.Array.Values.Fill(double.NaN);
        whole.Dispose();
        ClusterLease few = pool.Rent(Width, clear: false, fewer: 9);
        Assert.Equal(9, few.Array.Clusters);
        Assert.Equal(0, few.Array[9, Width - 1]);
        few.Dispose();
        Assert.Same(whole.Array, pool.Rent(Width, clear: false).Array);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static ClusterArray RentAndDrop(ClusterPool pool) => pool.Rent(Width, clear: false).Array;
}
