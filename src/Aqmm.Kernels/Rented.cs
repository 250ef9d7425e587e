using System.Buffers;

namespace Aqmm.Kernels;

/// <summary>Working memory from the shared pool, so that a pass allocates nothing of size.</summary>
internal readonly struct Rented<T> : IDisposable
{
    private readonly T[] _array;
    private readonly int _length;

    public Rented(int length, bool clear = false)
    {
        (_array, _length) = (ArrayPool<T>.Shared.Rent(length), length);
        if (clear)
            Span.Clear();
    }

    public Span<T> Span => _array.AsSpan(0, _length);

    public void Dispose() => ArrayPool<T>.Shared.Return(_array);
}
