namespace Aqmm.Kernels.Shards;

/// <summary>
/// Some clusters of one design: their rows, their blocks and their effects. Between the first upload and the last
/// download, only things of the shared block's size cross this seam, and what comes back adds up across shards.
/// So the CPU's threads, a GPU and an MPI rank are three kinds of shard, and a sum of shards is a shard.
/// </summary>
internal interface IShard : IDisposable
{
    /// <summary>cpu, cuda, opencl or emulator.</summary>
    string Device { get; }

    SharedLayout Layout { get; }

    /// <summary>How many problems make a full batch.</summary>
    int Width => 1;

    /// <summary>
    /// Whether it works in memory of its own. It then only notes an operation that has no answer, and a pass over its
    /// rows costs less than bringing a few thousand of them back.
    /// </summary>
    bool HasOwnMemory => false;

    /// <summary>
    /// Carries out operations in order, and fills in their results. They may belong to different problems, each with
    /// its own weights. Sums have a fixed order, so a result does not depend on the number of threads.
    /// </summary>
    void Run(params ReadOnlySpan<Operation> batch);

    /// <summary>
    /// Solves problems on this design side by side: quantiles, replicates or folds. Each calls <see cref="Run"/> as if
    /// it were alone, and leaves the batch when it returns.
    /// </summary>
    void ForEach(int problems, Action<int> solve);

    /// <summary>Ends a stage whose length differs between problems. Those of a batch wait here for each other.</summary>
    void Regroup()
    {
    }
}

/// <summary>
/// Where a shard's rows, clusters and sparse entries start in the host's arrays, and its number among its shards.
/// </summary>
internal readonly record struct ShardPlace(int Index, int FirstRow, int FirstCluster, int FirstEntry = 0);
