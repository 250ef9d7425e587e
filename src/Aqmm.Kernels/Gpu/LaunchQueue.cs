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
        else if (Current.Stages.Count > LongestChain)
            Launch(Current.Bit);
        if (_staged > 0 && Array.TrueForAll(_chains, other => other.Stages.Count == 0))
            (_staged, _sent) = (0, 0);
        _firstStage = Current.Stages.Count;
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
        where T : unmanaged
    {
        ReadOnlySpan<byte> bytes = MemoryMarshal.AsBytes(values);
        int size = Unsafe.SizeOf<T>();
        long area = _argumentsAt * sizeof(double), address = (area + _staged + size - 1) / size;
        int start = (int)((address * size) - area);
        if (bytes.Length > LargestInArea * sizeof(double) || start + bytes.Length > _arguments.Length)
            return Write(Scratch(LengthOf(values)), values);
        bytes.CopyTo(_arguments.AsSpan(start));
        _staged = start + bytes.Length;
        return address;
    }

    /// <summary>A copy that lasts as long as the shard.</summary>
    public long Keep<T>(ReadOnlySpan<T> values)
        where T : unmanaged => Write(Allocate(LengthOf(values)).At, values);

    /// <summary>
    /// Adds a kernel after those of the problem. One that joins does not depend on the one before it.
    /// </summary>
    public void Add<TKernel>(long threads, TKernel kernel, bool joins = false)
        where TKernel : unmanaged, IKernel
    {
        if (threads == 0)
            return;
        List<Stage> stages = Current.Stages;
        if (!joins || stages.Count == _firstStage || stages[^1] is not Stage<TKernel> stage)
            stages.Add(stage = new Stage<TKernel>());
        stage.Jobs.Add(new(threads, kernel));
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
            (_current, _firstStage) = (chain, _chains[chain].Stages.Count);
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
    private static long LengthOf<T>(ReadOnlySpan<T> values) =>
        ((values.Length + 1L) * Unsafe.SizeOf<T>() / sizeof(double)) + 1;

    private long Write<T>(long at, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        long size = Unsafe.SizeOf<T>(), address = ((at * sizeof(double)) + size - 1) / size;
        Heap.Write(address * size, values);
        return address;
    }

    private void Launch(ulong which)
    {
        if (which == 0 || _isLaunching)
            return;
        List<Chain> chains = [];
        for (ulong left = which; left != 0; left &= left - 1)
            chains.Add(_chains[System.Numerics.BitOperations.TrailingZeroCount(left)]);
        List<Stage> stages = Chain.Merge(chains);
        _isLaunching = true;
        List<List<Grid>> grids = stages.ConvertAll(stage => stage.Put(this));
        _isLaunching = false;
        Heap.Write<byte>((_argumentsAt * sizeof(double)) + _sent, _arguments.AsSpan(_sent.._staged));
        _sent = _staged;
        var scene = new Scene(Heap.View, Design);
        for (int stage = 0; stage < stages.Count; stage++)
        {
            foreach (Grid grid in grids[stage])
                stages[stage].Launch(device, scene, grid);
            _launches += grids[stage].Count;
        }

        chains.ForEach(Release);
    }

    // The device runs its work in order, so what has been launched no longer needs protecting.
    private void Release(Chain chain)
    {
        foreach (Block block in chain.Held)
        {
            (block.Users, block.Writers) = (block.Users & ~chain.Bit, block.Writers & ~chain.Bit);
            Heap.FreeIfIdle(block);
        }

        chain.Held.Clear();
        chain.Stages.Clear();
    }

    private readonly record struct Awaited(
        int Chain, Block? Own, int At, int Length, Action<ReadOnlySpan<double>> Receive);
}
