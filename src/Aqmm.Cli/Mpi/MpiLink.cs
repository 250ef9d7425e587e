using System.Diagnostics;
using System.Runtime.InteropServices;
using Aqmm.Communication;

namespace Aqmm.Cli.Mpi;

/// <summary>
/// The seven calls of MPI that a communicator needs, in the binary interface of MPICH, of Open MPI or of the MPI 5
/// standard. Their handles all pass in a word. MPI's own handler ends the job on any error, so no result is checked.
/// </summary>
internal sealed unsafe class MpiLink : ILink
{
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(20);
    private readonly nint _library, _world, _byte, _allGather, _allToAll, _test;
    private readonly int _funneled;

    private MpiLink(nint library)
    {
        _library = library;

        // MPI_COMM_WORLD, MPI_BYTE and MPI_THREAD_FUNNELED.
        (_world, _byte, _funneled) = StandardInterface(library) switch
        {
            1 => (0x101, 0x247, 1024),
            > 1 and int version => throw new AqmmException(
                $"The MPI library has version {version} of the standard binary interface, and --mpi knows version 1."),
            _ when NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out nint world) =>
                (world, Export("ompi_mpi_byte"), 1),
            _ => ((nint)0x44000000, (nint)0x4c00010d, 1),
        };
        (_allGather, _allToAll, _test) = (Export("MPI_Iallgatherv"), Export("MPI_Ialltoallv"), Export("MPI_Test"));
    }

    public int Rank { get; private set; }

    public int Size { get; private set; }

    public static MpiLink Start()
    {
        var link = new MpiLink(MpiLibrary.Load());
        int provided;
        var start = (delegate* unmanaged<nint, nint, int, int*, int>)link.Export("MPI_Init_thread");
        start(0, 0, link._funneled, &provided);
        (link.Rank, link.Size) = (link.Ask("MPI_Comm_rank"), link.Ask("MPI_Comm_size"));
        return link;
    }

    public void Finish() => ((delegate* unmanaged<int>)Export("MPI_Finalize"))();

    public void AllGather(ReadOnlySpan<byte> own, Span<byte> all, int[] lengths)
    {
        fixed (byte* sent = own, received = all)
        fixed (int* counts = lengths, starts = Starts(lengths))
        {
            nint request = 0;
            ((delegate* unmanaged<byte*, int, nint, byte*, int*, int*, nint, nint, nint*, int>)_allGather)(
                sent, own.Length, _byte, received, counts, starts, _byte, _world, &request);
            Await(&request);
        }
    }

    public void AllToAll(ReadOnlySpan<byte> sent, int[] sentLengths, Span<byte> received, int[] receivedLengths)
    {
        // Two empty buffers would both be null, which MPICH refuses as one and the same.
        byte* spare = stackalloc byte[1];
        fixed (byte* from = sent, to = received)
        fixed (int* counts = sentLengths, starts = Starts(sentLengths))
        fixed (int* coming = receivedLengths, places = Starts(receivedLengths))
        {
            nint request = 0;
            ((delegate* unmanaged<byte*, int*, int*, nint, byte*, int*, int*, nint, nint, nint*, int>)_allToAll)(
                from, counts, starts, _byte, to is null ? spare : to, coming, places, _byte, _world, &request);
            Await(&request);
        }
    }

    // This may be asked before MPI starts. A library with an interface of its own answers -1.
    private static int StandardInterface(nint library)
    {
        int major = -1, minor;
        if (NativeLibrary.TryGetExport(library, "MPI_Abi_get_version", out nint ask))
            ((delegate* unmanaged<int*, int*, int>)ask)(&major, &minor);
        return major;
    }

    private static int[] Starts(int[] lengths)
    {
        var starts = new int[lengths.Length];
        for (int rank = 1; rank < starts.Length; rank++)
            starts[rank] = checked(starts[rank - 1] + lengths[rank - 1]);
        return starts;
    }

    // MPI's own wait spins, and would take the core from the very rank that it waits for where they share one.
    private void Await(nint* request)
    {
        long* status = stackalloc long[8];
        long start = Stopwatch.GetTimestamp();
        for (int done = 0; ;)
        {
            ((delegate* unmanaged<nint*, int*, long*, int>)_test)(request, &done, status);
            if (done != 0)
                return;
            if (Stopwatch.GetElapsedTime(start) < Patience)
                Thread.Yield();
            else
                Thread.Sleep(1);
        }
    }

    private nint Export(string name) => NativeLibrary.GetExport(_library, name);

    private int Ask(string function)
    {
        int answer;
        ((delegate* unmanaged<nint, int*, int>)Export(function))(_world, &answer);
        return answer;
    }
}
