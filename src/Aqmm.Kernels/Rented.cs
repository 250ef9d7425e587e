using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels;

/// <summary>
/// Working memory from the shared pool, so that a pass allocates nothing of size. It is the pool of bytes, which the
/// runtime has precompiled: that of another type would run unoptimised for the whole of a short fit.
/// </summary>
internal readonly struct Rented<T> : IDisposable
    where T : unmanaged
{
    private readonly byte[] _array;
    private readonly int _length;

    public Rented(int length, bool clear = false)
    {
        (_array, _length) = (ArrayPool<byte>.Shared.Rent(checked(length * Unsafe.SizeOf<T>())), length);
        if (clear)
            Span.Clear();
    }

    public Span<T> Span =>
        MemoryMarshal.CreateSpan(ref Unsafe.As<byte, T>(ref MemoryMarshal.GetArrayDataReference(_array)), _length);

    public void Dispose() => ArrayPool<byte>.Shared.Return(_array);
}
