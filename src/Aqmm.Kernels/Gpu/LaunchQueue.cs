using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The work of a shard on one device. Nothing is launched until answers are wanted. Then one copy takes the arguments
/// of all the problems to the device, their chains run in the same launches, and one copy brings the answers back.
/// Any thread may call it.
/// </summary>
internal sealed class LaunchQueue(GpuDevice device) : IDisposable
{
    private readonly Lock _lock = new(), _reclaiming = new();
    private readonly List<Chain> _chains = [];
    private readonly ArrayBufferWriter<byte> _jobs = new();
    private double[][] _inboxes = [];
    private Parcel _parcel = null!;
    private long _answersAt;
    private int _areaLength;

    public GpuDevice Device => device;

    public DeviceHeap Heap { get; } = new(device);

    public DesignView Design { get; set; }

    /// <summary>Takes this many doubles of the device, beyond its own areas.</summary>
    /// <param name="length">The doubles.</param>
    /// <param name="area">Those of each copy to or from the device.</param>
    /// <param name="batches">How many exchange their answers apart.</param>
    public void Reserve(long length, int area, int batches)
    {
        Heap.Grow(length + (2L * area) + batches);
        long arguments = Allocate(area);
        _parcel = new Parcel(arguments, area, (bytes, launches) =>
        {
            Heap.Write(arguments * sizeof(double), bytes);
            device.Launch(new KernelArguments(Heap.View, Design), launches);
        });
        (_answersAt, _areaLength) = (Allocate(area + batches), area);
        _inboxes = [.. Enumerable.Repeat<double[]>([], batches)];
    }

    /// <summary>All the chains are added before any is used.</summary>
    public Chain AddChain(int rows)
    {
        _chains.Add(new Chain(this, rows));
        return _chains[^1];
    }

    /// <exception cref="Devices.DeviceMemoryException">The device is full.</exception>
    public long Allocate(long length)
    {
        if (Heap.TryAllocate(length) is { } at)
            return at;
        lock (_reclaiming)
        {
            if ((Heap.TryAllocate(length) ?? Reclaim(length)) is { } reclaimed)
                return reclaimed;

            // Arrays that were dropped without being disposed come back through the collector.
            GC.Collect();
            GC.WaitForPendingFinalizers();
            long? found = Reclaim(length);
            for (; found is null; found = Heap.TryAllocate(length))
            {
                lock (_lock)
                    Heap.Grow(length + (Heap.Capacity / 2));
            }

            return found.Value;
        }
    }

    /// <summary>A copy that lasts as long as the shard. An address counts items of its type.</summary>
    public long Keep<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        int size = Unsafe.SizeOf<T>();
        long at = Allocate(((values.Length + 1L) * size / sizeof(double)) + 1);
        long address = ((at * sizeof(double)) + size - 1) / size;
        Write(address * size, MemoryMarshal.AsBytes(values));
        return address;
    }

    /// <summary>Copies at once, after the kernels that have been launched.</summary>
    public void Write(long byteOffset, ReadOnlySpan<byte> bytes)
    {
        lock (_lock)
            Heap.Write(byteOffset, bytes);
    }

    /// <summary>Copies at once, after the kernels of every chain.</summary>
    public void Read(long at, Span<double> values)
    {
        lock (_lock)
        {
            LaunchAll();
            Heap.Read(at, values);
        }
    }

    public void LaunchAll() => Launch(CollectionsMarshal.AsSpan(_chains));

    public void Launch(params ReadOnlySpan<Chain> chains)
    {
        lock (_lock)
        {
            Pack(chains);
            _parcel.Send();
        }
    }

    /// <summary>Runs the chains, and fetches their answers. Those stay until the batch's next exchange.</summary>
    public void Exchange(int batch, ReadOnlySpan<Chain> chains)
    {
        int total = 0;
        foreach (Chain chain in chains)
            total = checked(total + LengthOf(chain));
        if (total > _inboxes[batch].Length)
            _inboxes[batch] = GC.AllocateUninitializedArray<double>((int)Math.Min(total * 5L / 4, Array.MaxLength));
        lock (_lock)
        {
            Pack(chains);
            Fetch(chains, _answersAt + batch, _inboxes[batch].AsSpan(0, total));
        }

        int first = 0;
        foreach (Chain chain in chains)
        {
            chain.Fetched = _inboxes[batch].AsMemory(first, LengthOf(chain));
            first += chain.Fetched.Length;
        }
    }

    public void Dispose()
    {
        lock (_lock)
            Heap.Dispose();
    }

    private static int LengthOf(Chain chain)
    {
        int length = 0;
        foreach (Answer answer in chain.Answers)
            length = checked(length + answer.Length);
        return length;
    }

    private long? Reclaim(long length)
    {
        LaunchAll();
        _chains.ForEach(chain => chain.Pool.EmptyInto(Heap));
        return Heap.TryAllocate(length);
    }

    // Whatever the released blocks are used for next must wait for the lock, and so comes after the parcel.
    private void Pack(ReadOnlySpan<Chain> chains)
    {
        var taken = new Stages[chains.Length];
        for (int at = 0; at < taken.Length; at++)
            (taken[at] = chains[at].Take()).UploadWith(_parcel);
        _parcel.AddCopies();
        while (Stages.TakeNext(taken, _jobs) is { } stage)
            _parcel.Add(stage, _jobs.WrittenSpan);
        Array.ForEach(taken, stages => stages.Release());
    }

    // The answers are put side by side in the problems' order. Each batch has its own address for that, by which a
    // recording tells the batches apart.
    private void Fetch(ReadOnlySpan<Chain> chains, long area, Span<double> inbox)
    {
        int packed = 0;
        foreach (Chain chain in chains)
        {
            foreach (Answer answer in chain.Answers)
            {
                for (int done = 0, taken; done < answer.Length; done += taken)
                {
                    taken = Math.Min(answer.Length - done, _areaLength - packed);
                    _parcel.Copy(answer.At + done, area + packed, taken);
                    packed += taken;
                    if (packed == _areaLength)
                        Read(ref inbox);
                }
            }
        }

        Read(ref inbox);

        void Read(ref Span<double> rest)
        {
            _parcel.AddCopies();
            _parcel.Send();
            Heap.Read(area, rest[..packed]);
            rest = rest[packed..];
            packed = 0;
        }
    }
}
