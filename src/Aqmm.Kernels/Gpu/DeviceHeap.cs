using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;
using ILGPU;
using ILGPU.Runtime;

namespace Aqmm.Kernels.Gpu;

/// <summary>What has passed between the host and a device.</summary>
internal readonly record struct Traffic(long Launches, long BytesUp, long BytesDown);

/// <summary>Some doubles of a heap. They are used again once it is dropped and no waiting kernel needs them.</summary>
internal sealed class Block(DeviceHeap heap, long at, long length)
{
    public long At => at;

    public long Length => length;

    /// <summary>A bit for each chain whose waiting kernels use it, and for each whose kernels write it.</summary>
    public ulong Users { get; set; }

    public ulong Writers { get; set; }

    public bool IsDropped { get; set; }

    /// <summary>Any thread may call it, once.</summary>
    public void Drop() => heap.Dropped.Enqueue(this);
}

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

    public ConcurrentQueue<Block> Dropped { get; } = new();

    public long Capacity { get; private set; }

    public long Unused => _free.Total;

    public long BytesUp { get; private set; }

    public long BytesDown { get; private set; }

    public ArrayView<double> View => _buffer!.View.BaseView;

    public Block? TryAllocate(long length)
    {
        while (Dropped.TryDequeue(out Block? block))
        {
            block.IsDropped = true;
            FreeIfIdle(block);
        }

        return _free.Take(Rounded(length)) is { } at ? new Block(this, at, length) : null;
    }

    public void FreeIfIdle(Block block)
    {
        if (block is { IsDropped: true, Users: 0 })
            _free.Give(block.At, Rounded(block.Length));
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

        _free.Give(start, end - start);
        Capacity = end;
    });

    public void Write<T>(long byteOffset, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        ReadOnlySpan<byte> bytes = MemoryMarshal.AsBytes(values);
        if (bytes.IsEmpty)
            return;
        device.Write(View.Cast<byte>().SubView(byteOffset, bytes.Length), bytes);
        BytesUp += bytes.Length;
    }

    public void Read(long at, Span<double> values)
    {
        if (values.IsEmpty)
            return;
        device.Read(View.SubView(at, values.Length), values);
        BytesDown += (long)values.Length * sizeof(double);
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
