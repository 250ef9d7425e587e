using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Shards;

/// <summary>Wakes one thread alone, and does not spin: the others need the processor.</summary>
internal class Turn
{
    // Before glibc 2.34, the C library itself lacks most of these functions.
    private const string Threads = "libpthread.so.0";

    private static readonly bool CanPassCores = OperatingSystem.IsLinux() && NativeLibrary.TryLoad(Threads, out _);

    private readonly object _gate = new();
    private bool _isGiven;

    public static Turn Create() => CanPassCores ? new OnLinux() : new Turn();

    /// <summary>Says that this is the thread that will wait.</summary>
    public virtual void Own()
    {
    }

    /// <param name="withCore">Whether the caller is about to sleep, so that the thread should run on its core.</param>
    public virtual void Give(bool withCore)
    {
        lock (_gate)
        {
            _isGiven = true;
            Monitor.Pulse(_gate);
        }
    }

    public virtual void Await()
    {
        lock (_gate)
        {
            while (!_isGiven)
                Monitor.Wait(_gate);
            _isGiven = false;
        }
    }

    /// <summary>Lets the thread run on any core again.</summary>
    public virtual void Free()
    {
    }

    /// <summary>
    /// Left to itself, Linux wakes a thread on an idle core, which is slow to rouse and has nothing in its caches. That
    /// took a third of the host's time for a replicate.
    /// </summary>
    private sealed unsafe class OnLinux : Turn
    {
        private const int AnyCore = -1;

        // A sem_t is smaller than this in every C library, and needs no destroying.
        private readonly long[] _semaphore = GC.AllocateArray<long>(32, pinned: true);
        private Cores _allowed;
        private volatile nint _thread;
        private int _core = AnyCore;

        public OnLinux() => _ = sem_init(Semaphore, 0, 0);

        private void* Semaphore => Unsafe.AsPointer(ref _semaphore[0]);

        public override void Own()
        {
            if (pthread_getaffinity_np(pthread_self(), Cores.Bytes, out _allowed) == 0)
                _thread = pthread_self();
        }

        public override void Give(bool withCore)
        {
            Confine(withCore && sched_getcpu() is >= 0 and < 8 * Cores.Bytes and int core ? core : AnyCore);
            _ = sem_post(Semaphore);
        }

        public override void Await()
        {
            // Only a signal makes it fail.
            while (sem_wait(Semaphore) != 0)
            {
            }
        }

        public override void Free() => Confine(AnyCore);

        private void Confine(int core)
        {
            if (core == _core || _thread == 0)
                return;
            Cores cores = core == AnyCore ? _allowed : default;
            if (core != AnyCore)
                cores[core / 64] = 1UL << (core % 64);
            _core = pthread_setaffinity_np(_thread, Cores.Bytes, cores) == 0 ? core : _core;
        }

        [DllImport(Threads)]
        private static extern int sem_init(void* semaphore, int isShared, uint count);

        [DllImport(Threads)]
        private static extern int sem_post(void* semaphore);

        [DllImport(Threads)]
        private static extern int sem_wait(void* semaphore);

        [DllImport(Threads)]
        private static extern nint pthread_self();

        [DllImport(Threads)]
        private static extern int sched_getcpu();

        [DllImport(Threads)]
        private static extern int pthread_getaffinity_np(nint thread, nint bytes, out Cores cores);

        [DllImport(Threads)]
        private static extern int pthread_setaffinity_np(nint thread, nint bytes, in Cores cores);

        /// <summary>A cpu_set_t.</summary>
        [InlineArray(Bytes / sizeof(ulong))]
        private struct Cores
        {
            public const int Bytes = 128;

            private ulong _first;
        }
    }
}
