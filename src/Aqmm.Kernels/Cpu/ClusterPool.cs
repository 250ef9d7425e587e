namespace Aqmm.Kernels.Cpu;

/// <summary>An array of the pool, until this is disposed or dropped.</summary>
internal sealed class ClusterLease(ClusterArray array, ClusterPool pool, int clusters) : IDisposable
{
    public ClusterArray Array { get; } = array.Shortened(clusters);

    public void Dispose() => pool.Return(array);
}

/// <summary>
/// A shard's arrays for its clusters. Most vectors are dropped and not disposed, and the collector would leave large
/// ones until a full collection, while fresh pages cost more than the sums that fill them. So the pool watches their
/// small leases, which a quick collection finds dead.
/// </summary>
internal sealed class ClusterPool(int clusters)
{
    // In doubles. Fresh pages for 16 MB take several times as long as a collection of the young generations.
    private const int LeastWatched = 1 << 17, BetweenCollections = 1 << 21;

    private readonly Lock _lock = new();
    private readonly Dictionary<int, Stack<ClusterArray>> _free = [];
    private readonly Dictionary<ClusterArray, WeakReference<ClusterLease>> _watched = [];
    private long _sinceCollection;

    /// <summary>The lease must be kept alive while its array is in use. It may be for fewer clusters.</summary>
    public ClusterLease Rent(int width, bool clear, int? fewer = null)
    {
        ClusterArray array = TryReuse(width) ?? ClusterArray.Unwritten(clusters, width);
        var lease = new ClusterLease(array, this, fewer ?? clusters);
        if (clear)
            lease.Array.Values.Clear();
        else
            lease.Array.WithClearEnd();
        if (array.Values.Length < LeastWatched)
            return lease;
        lock (_lock)
        {
            _watched[array] = new(lease);
            _sinceCollection += array.Values.Length;
        }

        return lease;
    }

    public void Return(ClusterArray array)
    {
        lock (_lock)
        {
            _watched.Remove(array);
            if (!_free.TryGetValue(array.Width, out Stack<ClusterArray>? free))
                _free[array.Width] = free = new();
            free.Push(array);
        }
    }

    public void Clear()
    {
        lock (_lock)
        {
            _free.Clear();
            _watched.Clear();
        }
    }

    private ClusterArray? TryReuse(int width)
    {
        ClusterArray? Take() =>
            _free.TryGetValue(width, out Stack<ClusterArray>? free) && free.Count > 0 ? free.Pop() : null;

        lock (_lock)
        {
            ClusterArray? array = Take();
            if (array is not null || (long)clusters * width < LeastWatched || _sinceCollection < BetweenCollections)
                return array;
            _sinceCollection = 0;
            GC.Collect(1);
            foreach (ClusterArray dropped in _watched.Keys.Where(own => !_watched[own].TryGetTarget(out _)).ToArray())
                Return(dropped);
            return Take();
        }
    }
}
