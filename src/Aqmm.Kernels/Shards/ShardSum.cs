using Aqmm.Kernels.Cpu;

namespace Aqmm.Kernels.Shards;

/// <summary>Several shards of one host as one. Each has its own <see cref="ShardPlace"/>.</summary>
internal sealed class ShardSum(IShard[] parts) : IShard
{
    public string Device => parts[0].Device;

    public SharedLayout Layout => parts[0].Layout;

    /// <summary>The design on the CPU, cut into parts that start at these clusters.</summary>
    public static ShardSum OnCpu(RowDesign design, Workers workers, int[] firstClusters)
    {
        var layout = SharedLayout.Of(design);
        return new([.. firstClusters.Select((first, part) => new CpuShard(
            design.Slice(first, part + 1 < firstClusters.Length ? firstClusters[part + 1] : design.Clusters),
            layout,
            workers,
            new ShardPlace(
                part, design.ClusterStarts[first], first, design.SparseWidth == 0 ? 0 : design.Pattern.Starts[first])))]);
    }

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        var own = new Operation[batch.Length];
        foreach (IShard part in parts)
        {
            for (int at = 0; at < own.Length; at++)
                own[at] = batch[at] with { Sums = new double[batch[at].Sums.Length] };
            part.Run(own);
            for (int at = 0; at < own.Length; at++)
                Simd.AddScaled(batch[at].Sums, 1, own[at].Sums);
        }
    }

    public void ForEach(int problems, Action<int> solve) => parts[0].ForEach(problems, solve);

    public void Dispose() => Array.ForEach(parts, part => part.Dispose());
}
