using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>Doubles of the heap that the host waits for. Its own block, if it has one, is dropped afterwards.</summary>
internal readonly record struct Answer(long At, int Length, Block? Own, Action<ReadOnlySpan<double>> Receive);

/// <summary>
/// One problem's kernels on one device. The problem's thread adds those of an operation and commits them, without
/// waiting for any other. Whichever thread sends work to the device takes what has been committed.
/// </summary>
/// <param name="queue">The device's.</param>
/// <param name="rows">The length of a row vector.</param>
internal sealed class Chain(LaunchQueue queue, int rows)
{
    /// <summary>The doubles that hold the arguments of its waiting kernels.</summary>
    public const int PageLength = 1 << 14;

    private const int LongestChain = 256, LeastBlock = 1 << 8;

    private readonly Lock _lock = new();
    private readonly Stages _draft = new();
    private readonly List<Block> _scratch = [];
    private Stages _committed = new(), _taken = new();
    private List<Answer> _answers = [], _received = [];
    private long _page;
    private int _staged;

    public BlockPool Pool { get; } = new();

    /// <summary>What the next exchange must fetch.</summary>
    public List<Answer> Answers => _answers;

    /// <summary>Where the exchange has put those, one after another.</summary>
    public ReadOnlyMemory<double> Fetched { get; set; }

    /// <summary>Starts an operation.</summary>
    public void Begin()
    {
        _page = _page == 0 ? queue.Allocate(PageLength) : _page;
        if (_staged > PageLength * 3 / 4 || Waiting() > LongestChain)
            queue.Launch(this);
        _staged = Waiting() < 0 ? 0 : _staged;
    }

    public void Commit()
    {
        lock (_lock)
            _committed.Append(_draft);
        _scratch.ForEach(block => block.Drop());
        _scratch.Clear();
    }

    /// <summary>For one thread at a time, which releases the stages before it takes more.</summary>
    public Stages Take()
    {
        lock (_lock)
            (_taken, _committed) = (_committed, _taken);
        return _taken;
    }

    /// <summary>Hands out what has been fetched. A receiver may add kernels, and ask for more.</summary>
    public void Receive()
    {
        (_received, _answers) = (_answers, _received);
        ReadOnlySpan<double> values = Fetched.Span;
        foreach ((_, int length, Block? own, Action<ReadOnlySpan<double>> receive) in _received)
        {
            own?.Drop();
            receive(values[..length]);
            values = values[length..];
        }

        _received.Clear();
    }

    /// <summary>
    /// For kernels to write. It may be one that this chain's earlier kernels use, since those run first.
    /// </summary>
    /// <exception cref="Devices.DeviceMemoryException">The device is full.</exception>
    public Block Allocate(long length) => Allocate(length, this);

    /// <summary>
    /// The address of a block for the current operation. Other chains that must come first are launched.
    /// </summary>
    public long Use(Block block, bool writes)
    {
        if (!block.TryHold(this, writes))
        {
            queue.LaunchAll();
            block.TryHold(this, writes, regardless: true);
        }

        _draft.Hold(block, writes);
        return block.At;
    }

    /// <summary>Memory for the current operation alone.</summary>
    public long Scratch(long length)
    {
        _scratch.Add(Allocate(length));
        return Use(_scratch[^1], writes: true);
    }

    /// <summary>A copy of an argument of the current operation. An address counts items of its type.</summary>
    public long Put<T>(ReadOnlySpan<T> values)
        where T : unmanaged => Put(MemoryMarshal.AsBytes(values), Unsafe.SizeOf<T>());

    /// <summary>A new block with these values.</summary>
    public Block Upload(ReadOnlySpan<double> values)
    {
        Block block = Allocate(values.Length, null);
        Write(block, 0, MemoryMarshal.AsBytes(values));
        return block;
    }

    /// <summary>Adds a kernel after those of the problem.</summary>
    /// <param name="threads">Their number.</param>
    /// <param name="steps">The loads and operations of each, roughly, by which long launches are cut.</param>
    /// <param name="kernel">Its arguments.</param>
    /// <param name="joins">Whether it is independent of the operation's kernel before it.</param>
    public unsafe void Add<TKernel>(long threads, long steps, TKernel kernel, bool joins = false)
        where TKernel : unmanaged, IKernel
    {
        var job = new Job<TKernel>(threads, kernel);
        int size = sizeof(Job<TKernel>);
        if (threads > 0)
            _draft.Add(new Stage(typeof(TKernel), size, 1, threads, steps), new(&job, size), joins);
    }

    /// <summary>Where kernels write a result for the host.</summary>
    public long Promise(int length, Action<ReadOnlySpan<double>> receive)
    {
        Block own = Allocate(length);
        _answers.Add(new Answer(own.At, length, own, receive));
        return Use(own, writes: true);
    }

    /// <summary>Asks for the start of an array, as it is after the operations so far.</summary>
    public void Fetch(long at, int length, Action<ReadOnlySpan<double>> receive)
    {
        foreach (CopyKernel piece in CopyKernel.Pieces(at, Promise(length, receive), length))
            Add(CopyKernel.Threads, CopyKernel.Steps, piece, joins: true);
    }

    // The stages that wait, or -1 if nothing does.
    private int Waiting()
    {
        lock (_lock)
            return _committed.IsEmpty ? -1 : _committed.Length;
    }

    // Short blocks come in few lengths, so that one can serve for another.
    private Block Allocate(long length, Chain? user)
    {
        long rounded = (long)BitOperations.RoundUpToPowerOf2((ulong)Math.Max(length, LeastBlock));
        length = length <= rows ? Math.Min(rounded, Math.Max(rows, LeastBlock)) : length;
        return Pool.Take(length, user) ?? new Block(Pool, queue.Allocate(length), length);
    }

    private long Put(ReadOnlySpan<byte> bytes, int size)
    {
        long to = _page + _staged, length = ((bytes.Length + size) / sizeof(double)) + 1;
        bool fits = _staged + length <= PageLength;
        if (!fits)
            _scratch.Add(Allocate(length, null));
        to = fits ? to : _scratch[^1].At;
        long address = ((to * sizeof(double)) + size - 1) / size;
        int gap = (int)((address * size) - (to * sizeof(double)));
        if (fits)
            _staged += _draft.AddUpload(to, gap, bytes);
        else
            Write(_scratch[^1], gap, bytes);
        return address;
    }

    // Uploads come before all the waiting kernels, so none of those may hold the block.
    private void Write(Block block, int gap, ReadOnlySpan<byte> bytes)
    {
        long at = Use(block, writes: true);
        if (bytes.Length > PageLength * sizeof(double))
            queue.Write((at * sizeof(double)) + gap, bytes);
        else
            _draft.AddUpload(at, gap, bytes);
    }
}
