using Aqmm.Kernels.Devices;
using ILGPU;
using ILGPU.Runtime;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// All of a shard's memory on one device, as one buffer. So the kernels of a launch can reach the arrays of many
/// problems by address, which OpenCL allows in no other way, and allocating costs no call to the driver.
/// </summary>
internal sealed class DeviceHeap(GpuDevice device) : IDisposable
{
    // 256 bytes, so that a warp's loads start on a line of the cache.
    private const int Alignment = 32;

    private readonly FreeList _free = new();
    private MemoryBuffer1D<double, Stride1D.Dense>? _buffer;

    public long Capacity { get; private set; }

    public ArrayView<double> View => _buffer!.View.BaseView;

    /// <summary>Any thread may call this and <see cref="Free"/>. The rest is for one at a time.</summary>
    public long? TryAllocate(long length)
    {
        lock (_free)
            return _free.Take(Rounded(length));
    }

    public void Free(long at, long length)
    {
        lock (_free)
            _free.Give(at, Rounded(length));
    }

    /// <summary>Moves to a longer buffer. Addresses stay the same, and zero is never one.</summary>
    /// <exception cref="DeviceMemoryException">The driver refuses.</exception>
    public void Grow(long by) => device.Run(() =>
    {
        long start = Math.Max(Capacity, Alignment), end = start + Rounded(by);
        var longer = device.Accelerator.Allocate1D<double>(end);
        using (MemoryBuffer1D<double, Stride1D.Dense>? old = _buffer)
        {
            _buffer = longer;
            old?.View.BaseView.CopyTo(device.Accelerator.DefaultStream, View.SubView(0, Capacity));
            device.Accelerator.DefaultStream.Synchronize();
        }

        lock (_free)
        {
            _free.Give(start, end - start);
            Capacity = end;
        }
    });

    public void Write(long byteOffset, ReadOnlySpan<byte> bytes)
    {
        if (!bytes.IsEmpty)
            device.Write(View.Cast<byte>().SubView(byteOffset, bytes.Length), bytes);
    }

    public void Read(long at, Span<double> values)
    {
        if (!values.IsEmpty)
            device.Read(View.SubView(at, values.Length), values);
    }

    public void Dispose()
    {
        try
        {
            if (Interlocked.Exchange(ref _buffer, null) is { } buffer)
                device.Run(buffer.Dispose);
        }
        catch (DeviceException)
        {
            // A device that has failed cannot free memory either, and its first failure is the one to report.
        }
    }

    private static long Rounded(long length) => (Math.Max(length, 1) + Alignment - 1) / Alignment * Alignment;
}
