using System.Reflection;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Devices;

internal enum DeviceKind
{
    Auto,
    Cpu,
    Cuda,
    OpenCL,
    Emulator,
}

/// <param name="IsGpu">False for a processor that OpenCL or the emulator presents as a device.</param>
internal sealed record DeviceInfo(DeviceKind Kind, string Name, bool IsGpu, bool HasDoubles, long MemoryBytes)
{
    /// <summary>Its number among the devices of its kind.</summary>
    public int Index { get; init; }

    /// <summary>The value of the device option that selects this kind.</summary>
    public string Option => Kind.ToString().ToLowerInvariant();
}

/// <summary>
/// The user's choice. Without an index, a batch uses all the GPUs that are like the best of its kind.
/// </summary>
internal sealed record DeviceChoice(DeviceKind Kind, int? Index = null)
{
    /// <summary>How many problems could be solved side by side, where that is not the number of whole fits.</summary>
    public int? Problems { get; init; }

    /// <summary>A limit on the problems of a batch, after a wider one has run out of memory.</summary>
    public int MostProblems { get; init; } = int.MaxValue;

    /// <summary>Whether work that a device has failed in may be started again.</summary>
    public bool StartsAgain { get; init; } = true;
}

/// <summary>What a shard needs besides its design.</summary>
/// <param name="Layout">Of all the shards.</param>
/// <param name="Workers">The host's threads, and the token that cancels the work.</param>
/// <param name="Problems">The most that it will be asked to solve side by side.</param>
/// <param name="Place">Among the host's shards.</param>
internal sealed record ShardRequest(SharedLayout Layout, Workers Workers, int Problems = 1, ShardPlace Place = default);

/// <summary>Something that can be a shard through ILGPU, behind a type that does not load it.</summary>
internal interface IShardDevice
{
    DeviceInfo Info { get; }

    /// <summary>A shard on this device, and on others of its kind if any are given.</summary>
    /// <exception cref="DeviceMemoryException">The design does not fit.</exception>
    IShard Open(RowDesign design, ShardRequest request, IReadOnlyList<IShardDevice> others);

    /// <summary>Compiles the kernels, with those of an assembly's row formulas, ahead of their first use.</summary>
    void Prepare(Assembly formulas, CancellationToken cancellationToken);
}
