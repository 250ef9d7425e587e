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
    /// <summary>The value of the device option that selects this kind.</summary>
    public string Option => Kind.ToString().ToLowerInvariant();
}

/// <summary>Something that runs the passes through ILGPU, behind a type that does not load it.</summary>
internal interface IPassDevice
{
    DeviceInfo Info { get; }

    /// <exception cref="DeviceMemoryException">The design does not fit.</exception>
    IRowStore Open(RowDesign design, CancellationToken cancellationToken);
}
