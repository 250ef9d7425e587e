using System.Reflection;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Devices;

/// <summary>A GPU that is really the CPU path, with the faults that a test gives it.</summary>
internal sealed record FakeDevice(string Name) : IShardDevice
{
    public bool IsGpu { get; init; } = true;

    public bool HasDoubles { get; init; } = true;

    public int MostRows { get; init; } = int.MaxValue;

    /// <summary>Is added to one number of the design.</summary>
    public double Error { get; init; }

    public DeviceInfo Info => new(DeviceKind.OpenCL, Name, IsGpu, HasDoubles, MostRows);

    public IShard? LastOpened { get; private set; }

    public IShard Open(RowDesign design, ShardRequest request, IReadOnlyList<IShardDevice> others)
    {
        if (design.Rows > MostRows)
            throw new DeviceMemoryException($"{Name} is full.");
        RowDesign copy = design.Slice(0, design.Clusters);
        copy.EffectColumns[0][0] += Error;
        return LastOpened = new CpuShard(copy, request.Layout, request.Workers);
    }

    public void Prepare(Assembly formulas, CancellationToken cancellationToken)
    {
    }
}
