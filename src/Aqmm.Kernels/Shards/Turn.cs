using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Shards;

/// <summary>
/// Wakes one thread alone, and does not spin: the others need the processor. Left to itself, Linux wakes a thread on an
/// idle core, which is slow to rouse and has nothing in its caches. So a thread that is about to sleep hands over its
/// own core. The one that wakes there is at once free to move again.
/// </summary>
internal sealed class Turn : IDisposable
{
    private readonly AutoResetEvent _given = new(false);
    private Cores _allowed;
    private volatile nint _thread;
    private bool _isHeld;

    /// <summary>Says that this is the thread that will wait.</summary>
    public void Own()
    {
        if (OperatingSystem.IsLinux() && pthread_getaffinity_np(pthread_self(), Cores.Bytes, out _allowed) == 0)
            _thread = pthread_self();
    }

    public void Give(bool withCore)
    {
        if (withCore && _thread != 0 && sched_getcpu() is >= 0 and < 8 * Cores.Bytes and int core)
        {
            Cores only = default;
            only[core / 64] = 1UL << (core % 64);
            _isHeld = pthread_setaffinity_np(_thread, Cores.Bytes, only) == 0;
        }

        _given.Set();
    }

    public void Await()
    {
        _given.WaitOne();
        if (_isHeld)
            _ = pthread_setaffinity_np(_thread, Cores.Bytes, _allowed);
        _isHeld = false;
    }

    public void Dispose() => _given.Dispose();

    [DllImport("libc")]
    private static extern nint pthread_self();

    [DllImport("libc")]
    private static extern int sched_getcpu();

    [DllImport("libc")]
    private static extern int pthread_getaffinity_np(nint thread, nint bytes, out Cores cores);

    [DllImport("libc")]
    private static extern int pthread_setaffinity_np(nint thread, nint bytes, in Cores cores);

    /// <summary>A cpu_set_t.</summary>
    [InlineArray(Bytes / sizeof(ulong))]
    private struct Cores
    {
        public const int Bytes = 128;

        private ulong _first;
    }
}
