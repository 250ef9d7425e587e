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
    private readonly byte[] _bytes = [];
    private readonly T[]? _tooLongForBytes;
    private readonly int _length, _start;

    public Rented(int length, bool clear = false)
    {
        _length = length;
        if (length <= (Array.MaxLength - Simd.CacheLine) / Unsafe.SizeOf<T>())
        {
            _bytes = ArrayPool<byte>.Shared.Rent((length * Unsafe.SizeOf<T>()) + Simd.CacheLine);
            _start = Simd.BytesToLine(ref _bytes[0]);
        }
        else
        {
            _tooLongForBytes = new T[length];
        }

        if (clear)
            Span.Clear();
    }

    public Span<T> Span => _tooLongForBytes is { } own ? own
        : MemoryMarshal.CreateSpan(ref Unsafe.As<byte, T>(ref _bytes[_start]), _length);

    public void Dispose() => ArrayPool<byte>.Shared.Return(_bytes);
}
