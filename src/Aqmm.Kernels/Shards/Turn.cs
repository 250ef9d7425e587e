using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Shards;

/// <summary>Wakes one thread alone, and does not spin: the others need the processor.</summary>
internal class Turn : IDisposable
{
    private readonly SemaphoreSlim _given = new(0);

    public static Turn Create() => OperatingSystem.IsLinux() ? new OnLinux() : new Turn();

    /// <summary>Says that this is the thread that will wait.</summary>
    public virtual void Own()
    {
    }

    /// <param name="withCore">Whether the caller is about to sleep, so that the thread should run on its core.</param>
    public virtual void Give(bool withCore) => _given.Release();

    public virtual void Await() => _given.Wait();

    /// <summary>Lets the thread run on any core again.</summary>
    public virtual void Free()
    {
    }

    public void Dispose() => _given.Dispose();

    /// <summary>
    /// Left to itself, Linux wakes a thread on an idle core, which is slow to rouse and has nothing in its caches. That
    /// nearly doubled the host's time for a replicate.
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

        [DllImport("libc")]
        private static extern int sem_init(void* semaphore, int isShared, uint count);

        [DllImport("libc")]
        private static extern int sem_post(void* semaphore);

        [DllImport("libc")]
        private static extern int sem_wait(void* semaphore);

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
}
