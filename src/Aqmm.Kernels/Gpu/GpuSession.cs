using System.Runtime.CompilerServices;
using ILGPU;
using ILGPU.Runtime;

namespace Aqmm.Kernels.Gpu;

/// <summary>What has passed between the host and a device. A launch's arguments are not counted.</summary>
internal readonly record struct Traffic(long Launches, long BytesUp, long BytesDown);

/// <summary>One store's use of a device: it owns the memory and counts the traffic. Other calls go inside <see cref="Run"/>.</summary>
internal sealed class GpuSession(GpuDevice device, CancellationToken cancellationToken) : IDisposable
{
    private readonly HashSet<MemoryBuffer> _buffers = [];
    private bool _disposed;

    public string Device => device.Info.Option;

    public Traffic Traffic { get; private set; }

    public void Run(Action work) => device.Run(() =>
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        cancellationToken.ThrowIfCancellationRequested();
        work();
    });

    public T Run<T>(Func<T> work)
    {
        T result = default!;
        Run(() => { result = work(); });
        return result;
    }

    public void Launch<TKernel>(int threads, TKernel kernel)
        where TKernel : struct, IKernel
    {
        device.Launch(threads, kernel);
        Traffic = Traffic with { Launches = Traffic.Launches + 1 };
    }

    public ArrayView<T> Allocate<T>(long length)
        where T : unmanaged
    {
        // Kernels index with 32 bits, and a driver refuses an empty buffer.
        if (length > int.MaxValue)
            throw new InsufficientMemoryException();
        var buffer = device.Accelerator.Allocate1D<T>(Math.Max(length, 1));
        _buffers.Add(buffer);
        return buffer.View.BaseView.SubView(0, length);
    }

    public ArrayView<T> Upload<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        ArrayView<T> view = Allocate<T>(values.Length);
        Write(view, values);
        return view;
    }

    /// <summary>Fills the start of a view.</summary>
    public void Write<T>(ArrayView<T> view, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        if (!values.IsEmpty)
            view.SubView(0, values.Length).CopyFromCPU(device.Accelerator.DefaultStream, values);
        Traffic = Traffic with { BytesUp = Traffic.BytesUp + ((long)values.Length * Unsafe.SizeOf<T>()) };
    }

    /// <summary>Reads the start of a view.</summary>
    public void Read(ArrayView<double> view, Span<double> values)
    {
        view.SubView(0, values.Length).CopyToCPU(device.Accelerator.DefaultStream, values);
        Traffic = Traffic with { BytesDown = Traffic.BytesDown + ((long)values.Length * sizeof(double)) };
    }

    /// <summary>Frees the memory behind a view, if that has not happened yet. It needs no <see cref="Run"/>.</summary>
    public void Free(IArrayView view) => Free(buffer => buffer == view.Buffer);

    public void Dispose()
    {
        _disposed = true;
        Free(_ => true);
    }

    private void Free(Func<MemoryBuffer, bool> chosen)
    {
        try
        {
            device.Run(() =>
            {
                foreach (MemoryBuffer buffer in _buffers.Where(chosen).ToArray())
                {
                    _buffers.Remove(buffer);
                    buffer.Dispose();
                }
            });
        }
        catch (Devices.DeviceException)
        {
            // A device that has failed cannot free memory either, and its first failure is the one to report.
        }
    }
}
