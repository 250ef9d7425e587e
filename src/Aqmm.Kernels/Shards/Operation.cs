namespace Aqmm.Kernels.Shards;

/// <summary>One request to a shard. Its arguments must stay unchanged until it has run.</summary>
internal abstract record Operation
{
    /// <summary>Zero on the way in, and the sums over the shard's rows or clusters on the way out.</summary>
    public double[] Sums { get; init; } = [];

    /// <summary>Where the few operations that collect values append them, shard after shard.</summary>
    public List<double>? Gathered { get; init; }

    /// <summary>Whether anything comes back to the host.</summary>
    public bool Answers => Sums.Length > 0 || Gathered is not null || this is ReadRows or ReadClusters;
}

// The operations of this file move arrays of the host's own rows or clusters. No iteration uses them on rows.

/// <summary>Null weights are all ones.</summary>
internal sealed record Weigh(double[]? Rows, double[]? Clusters, Weighting Result) : Operation;

internal sealed record WriteRows(double[] Values, RowVector Result) : Operation;

internal sealed record ReadRows(RowVector Vector, double[] Values) : Operation;

/// <summary>The values are by cluster, and then by item.</summary>
internal sealed record WriteClusters(double[] Values, ClusterVector Result) : Operation;

internal sealed record ReadClusters(ClusterVector Vector, double[] Values) : Operation;

/// <summary>
/// Blocks that the host has made, as <see cref="CrossMultiply"/> would have under these weights. The values are by
/// cluster, and then by the items of <see cref="GramBlocks"/>. The sparse ones follow the host design's pattern.
/// </summary>
internal sealed record WriteBlocks(
    Weighting Weights, double[] Within, double[] Coupling, double[] SparseCoupling, ClusterBlocks Result) : Operation;

/// <summary>
/// What the host has worked out from its own rows, to be summed or gathered with that of other hosts. Of a host's
/// shards, the first passes it on.
/// </summary>
internal sealed record Contribute(double[] Own) : Operation;
