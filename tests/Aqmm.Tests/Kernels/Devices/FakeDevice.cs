using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;

namespace Aqmm.Tests.Kernels.Devices;

/// <summary>A GPU that is really the CPU path, with the faults that a test gives it.</summary>
internal sealed record FakeDevice(string Name) : IPassDevice
{
    public bool IsGpu { get; init; } = true;

    public bool HasDoubles { get; init; } = true;

    public int MostRows { get; init; } = int.MaxValue;

    /// <summary>Is added to one number of the design.</summary>
    public double Error { get; init; }

    public DeviceInfo Info => new(DeviceKind.OpenCL, Name, IsGpu, HasDoubles, MostRows);

    public IRowStore? LastOpened { get; private set; }

    public IRowStore Open(RowDesign design, CancellationToken cancellationToken)
    {
        if (design.Rows > MostRows)
            throw new DeviceMemoryException($"{Name} is full.");
        double[][] effects = Array.ConvertAll(design.EffectColumns, column => column.ToArray());
        effects[0][0] += Error;
        var copy = new RowDesign
        {
            ClusterStarts = design.ClusterStarts,
            DenseWidth = design.DenseWidth,
            SparseWidth = design.SparseWidth,
            RowColumns = design.RowColumns,
            ClusterColumns = design.ClusterColumns,
            IndexedBlocks = design.IndexedBlocks,
            SparseSlots = design.SparseSlots,
            EffectColumns = effects,
            EffectBlock = design.EffectBlock,
        };
        return LastOpened = new CpuRowStore(copy, new Workers(1, cancellationToken));
    }
}
