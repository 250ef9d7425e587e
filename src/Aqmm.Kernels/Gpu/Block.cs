namespace Aqmm.Kernels.Gpu;

/// <summary>Some doubles of a device's heap, and which kernels that have not yet been launched need them.</summary>
/// <param name="pool">Where it goes when it is dropped.</param>
/// <param name="at">Its address.</param>
/// <param name="length">What it can hold.</param>
internal sealed class Block(BlockPool pool, long at, long length)
{
    private readonly Lock _lock = new();
    private int _holds, _writes;

    // The chain of all the holds, or null if they belong to several.
    private Chain? _holder;

    public long At => at;

    public long Length => length;

    /// <summary>Whether no chain but this one holds it.</summary>
    public bool IsFreeFor(Chain? chain)
    {
        lock (_lock)
            return _holds == 0 || (chain is not null && _holder == chain);
    }

    /// <summary>False if the kernels of other chains must be launched first.</summary>
    public bool TryHold(Chain chain, bool writes, bool regardless = false)
    {
        lock (_lock)
        {
            bool isAlone = _holds == 0 || _holder == chain;
            if (!(isAlone || regardless) && (writes || _writes > 0))
                return false;
            (_holder, _holds, _writes) = (isAlone ? chain : null, _holds + 1, _writes + (writes ? 1 : 0));
            return true;
        }
    }

    /// <summary>The device runs its work in order, so what has been launched no longer needs protecting.</summary>
    public void Release(bool wrote)
    {
        lock (_lock)
            (_holds, _writes) = (_holds - 1, _writes - (wrote ? 1 : 0));
    }

    /// <summary>Any thread may call it, once for each time that the block was taken.</summary>
    public void Drop() => pool.Give(this);
}

/// <summary>
/// The blocks that one problem has finished with. It asks for the same few lengths again and again, so problems seldom
/// meet at the heap.
/// </summary>
internal sealed class BlockPool
{
    private readonly Lock _lock = new();
    private readonly Dictionary<long, List<Block>> _byLength = [];

    public void Give(Block block)
    {
        lock (_lock)
        {
            if (!_byLength.TryGetValue(block.Length, out List<Block>? blocks))
                _byLength[block.Length] = blocks = [];
            blocks.Add(block);
        }
    }

    /// <summary>A block that at most this chain's kernels wait for.</summary>
    public Block? Take(long length, Chain? user)
    {
        lock (_lock)
        {
            List<Block>? blocks = _byLength.GetValueOrDefault(length);
            for (int at = (blocks?.Count ?? 0) - 1; at >= 0; at--)
            {
                if (blocks![at] is var block && block.IsFreeFor(user))
                {
                    blocks.RemoveAt(at);
                    return block;
                }
            }

            return null;
        }
    }

    /// <summary>Gives back the blocks that nothing waits for.</summary>
    public void EmptyInto(DeviceHeap heap)
    {
        lock (_lock)
        {
            foreach (long length in _byLength.Keys)
            {
                while (Take(length, null) is { } block)
                    heap.Free(block.At, length);
            }
        }
    }
}
