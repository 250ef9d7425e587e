using System.Buffers;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The work of a shard on one device. Operations add kernels to their problem's chain, and nothing is launched until
/// results are wanted. Then one copy takes the arguments of all problems to the device, their chains run in the same
/// launches, and one copy brings the results back.
/// </summary>
internal sealed class LaunchQueue(GpuDevice device) : IDisposable
{
    private const int LongestChain = 64;

    private readonly Chain[] _chains = [.. Enumerable.Range(0, 64).Select(number => new Chain(number))];
    private readonly byte[] _arguments = new byte[Footprint.Area(device) * sizeof(double)];
    private readonly double[] _results = new double[Footprint.Area(device)];
    private readonly ArrayBufferWriter<byte> _jobs = new();
    private readonly List<Launch> _merged = [];
    private List<Awaited> _awaited = [];
    private long _argumentsAt, _resultsAt, _launches;
    private int _staged, _sent, _promised, _current, _firstStage;
    private bool _isLaunching;

    public GpuDevice Device => device;

    public DeviceHeap Heap { get; } = new(device);

    public DesignView Design { get; set; }

    public Traffic Traffic => new(_launches, Heap.BytesUp, Heap.BytesDown);

    public bool AwaitsResults => _awaited.Count > 0;

    private int AreaLength => _results.Length;

    // Larger arrays are copied on their own.
    private int LargestInArea => AreaLength / 16;

    private Chain Current => _chains[_current];

    /// <summary>Takes this many doubles of the device, beyond its own areas.</summary>
    public void Reserve(long length)
    {
        Heap.Grow(length + (2 * AreaLength));
        (_argumentsAt, _resultsAt) = (Allocate(AreaLength).At, Allocate(AreaLength).At);
    }

    /// <summary>Starts an operation. Its own chain is not launched before the next one starts.</summary>
    public void Begin(int chain)
    {
        _current = chain % _chains.Length;
        if (_staged > _arguments.Length / 2)
            Launch(ulong.MaxValue);
        else if (Current.Length > LongestChain)
            Launch(Current.Bit);
        if (_staged > 0 && Array.TrueForAll(_chains, other => other.Length == 0))
            (_staged, _sent) = (0, 0);
        _firstStage = Current.Length;
    }

    /// <exception cref="Devices.DeviceMemoryException">The device is full.</exception>
    public Block Allocate(long length)
    {
        if (Heap.TryAllocate(length) is { } block)
            return block;

        // Arrays that were dropped without being disposed come back through the collector.
        Launch(~Current.Bit);
        GC.Collect();
        GC.WaitForPendingFinalizers();
        Block? found = Heap.TryAllocate(length);
        if (found is null)
            Heap.Grow(length + (Heap.Capacity / 2));
        return found ?? Heap.TryAllocate(length)!;
    }

    /// <summary>
    /// The address of a block for the current operation. Other chains that must come first are launched.
    /// </summary>
    public long Use(Block block, bool writes)
    {
        Launch((writes ? block.Users : block.Writers) & ~Current.Bit);
        if ((block.Users & Current.Bit) == 0)
            Current.Held.Add(block);
        block.Users |= Current.Bit;
        block.Writers |= writes ? Current.Bit : 0;
        return block.At;
    }

    /// <summary>Memory for the current operation alone.</summary>
    public long Scratch(long length)
    {
        Block block = Allocate(length);
        block.IsDropped = true;
        return Use(block, writes: true);
    }

    /// <summary>A copy of an argument of the current operation.</summary>
    public long Put<T>(ReadOnlySpan<T> values)
        where T : unmanaged => Put(MemoryMarshal.AsBytes(values), Unsafe.SizeOf<T>());

    /// <summary>A copy that lasts as long as the shard.</summary>
    public long Keep<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        ReadOnlySpan<byte> bytes = MemoryMarshal.AsBytes(values);
        return Write(Allocate(LengthOf(bytes, Unsafe.SizeOf<T>())).At, bytes, Unsafe.SizeOf<T>());
    }

    /// <summary>
    /// Adds a kernel after those of the problem. One that joins does not depend on the one before it.
    /// </summary>
    public unsafe void Add<TKernel>(long threads, TKernel kernel, bool joins = false)
        where TKernel : unmanaged, IKernel
    {
        var job = new Job<TKernel>(threads, kernel);
        joins &= Current.Length > _firstStage;
        if (threads > 0)
            Current.Add(typeof(TKernel), threads, new(&job, sizeof(Job<TKernel>)), joins);
    }

    /// <summary>Where kernels write a result for the host. The receiver may add kernels, and ask for more.</summary>
    public long Promise(int length, Action<ReadOnlySpan<double>> receive)
    {
        Block? own = length > LargestInArea || _promised + length > AreaLength ? Allocate(length) : null;
        _awaited.Add(new Awaited(_current, own, _promised, length, receive));
        if (own is not null)
            return Use(own, writes: true);
        _promised += length;
        return _resultsAt + _promised - length;
    }

    /// <summary>Launches the chains whose results are wanted, and does not wait for them.</summary>
    public void Start()
    {
        ulong chains = 0;
        foreach (Awaited result in _awaited)
            chains |= _chains[result.Chain].Bit;
        Launch(chains);
    }

    /// <summary>Waits for what has been started, and hands out the results.</summary>
    public void Receive()
    {
        (List<Awaited> results, _awaited) = (_awaited, []);
        Heap.Read(_resultsAt, _results.AsSpan(0, _promised));
        _promised = 0;
        foreach ((int chain, Block? own, int at, int length, Action<ReadOnlySpan<double>> receive) in results)
        {
            using var large = new Rented<double>(own is null ? 0 : length);
            Heap.Read(own?.At ?? 0, large.Span);
            own?.Drop();
            (_current, _firstStage) = (chain, _chains[chain].Length);
            receive(own is null ? _results.AsSpan(at, length) : large.Span);
        }
    }

    /// <summary>Copies a block to the host at once.</summary>
    public void Read(Block block, Span<double> values)
    {
        Launch(block.Writers);
        Heap.Read(block.At, values);
    }

    public void Dispose() => Heap.Dispose();

    // With room to align the address.
    private static long LengthOf(ReadOnlySpan<byte> bytes, int size) =>
        (((long)bytes.Length + size) / sizeof(double)) + 1;

    // An address counts items of this size.
    private long Put(ReadOnlySpan<byte> bytes, int size)
    {
        long area = _argumentsAt * sizeof(double), address = (area + _staged + size - 1) / size;
        int start = (int)((address * size) - area);
        if (bytes.Length > LargestInArea * sizeof(double) || start + bytes.Length > _arguments.Length)
            return Write(Scratch(LengthOf(bytes, size)), bytes, size);
        bytes.CopyTo(_arguments.AsSpan(start));
        _staged = start + bytes.Length;
        return address;
    }

    private long Write(long at, ReadOnlySpan<byte> bytes, int size)
    {
        long address = ((at * sizeof(double)) + size - 1) / size;
        Heap.Write(address * size, bytes);
        return address;
    }

    private void Launch(ulong which)
    {
        if (which == 0 || _isLaunching)
            return;
        var chains = new Chain[BitOperations.PopCount(which)];
        for (int at = 0; at < chains.Length; at++, which &= which - 1)
            chains[at] = _chains[BitOperations.TrailingZeroCount(which)];
        _merged.Clear();
        _isLaunching = true;
        while (Chain.TakeNext(chains, _jobs) is { } stage)
            stage.AddLaunches(Put(_jobs.WrittenSpan, stage.JobSize), _merged);
        _isLaunching = false;
        Heap.Write<byte>((_argumentsAt * sizeof(double)) + _sent, _arguments.AsSpan(_sent.._staged));
        _sent = _staged;
        device.Launch(new Scene(Heap.View, Design), _merged);
        _launches += _merged.Count;
        Array.ForEach(chains, Release);
    }

    // The device runs its work in order, so what has been launched no longer needs protecting.
    private void Release(Chain chain)
    {
        foreach (Block block in chain.Held)
        {
            (block.Users, block.Writers) = (block.Users & ~chain.Bit, block.Writers & ~chain.Bit);
            Heap.FreeIfIdle(block);
        }

        chain.Clear();
    }

    private readonly record struct Awaited(
        int Chain, Block? Own, int At, int Length, Action<ReadOnlySpan<double>> Receive);
}
