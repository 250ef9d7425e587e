using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

internal readonly record struct Launch(Type Kernel, Grid Grid);

/// <summary>
/// What goes to a device in one copy: the uploads and the jobs of many problems, with the launches that use them. When
/// it is full it is sent, and starts again.
/// </summary>
/// <param name="at">Its place in the heap.</param>
/// <param name="length">The doubles there.</param>
/// <param name="send">Copies the bytes there, and launches.</param>
internal sealed class Parcel(long at, int length, Action<ReadOnlySpan<byte>, List<Launch>> send)
{
    /// <summary>
    /// The most steps of a launch, over all its threads. A display's driver resets a card that is busy for two seconds
    /// with one launch, and this is half a second at the 4 billion scattered loads a second of a small card.
    /// </summary>
    public const long MostSteps = 1L << 31;

    private static readonly int CopySize = Unsafe.SizeOf<Job<CopyKernel>>();

    private readonly byte[] _bytes = new byte[length * sizeof(double)];
    private readonly List<Job<CopyKernel>> _copies = [];
    private readonly List<Launch> _launches = [];
    private int _used;

    /// <summary>The launches of some jobs that start at this address. A warp stays within one job.</summary>
    public static void AddLaunches(Stage stage, long first, List<Launch> launches)
    {
        long most = Math.Clamp(MostSteps / Math.Max(stage.MostSteps, 1) / RowTile.Warp, 1, 1 << 25) * RowTile.Warp;
        long each = (stage.MostThreads + RowTile.Warp - 1) / RowTile.Warp * RowTile.Warp;
        for (int job = 0, count; job < stage.Count; job += count)
        {
            count = (int)Math.Clamp(most / each, 1, stage.Count - job);
            for (long thread = 0; thread < each; thread += most)
            {
                int taken = (int)Math.Min(most, each - thread), threads = count * taken;
                launches.Add(new(stage.Kernel, new Grid(first + job, checked((int)thread), taken, threads, threads)));
            }
        }
    }

    /// <summary>The values reach their place when the copies are next added.</summary>
    public void Upload(long to, ReadOnlySpan<byte> values)
    {
        for (int taken; !values.IsEmpty; values = values[taken..], to += taken / sizeof(double))
        {
            taken = Math.Min(values.Length, CopyKernel.MostLength * sizeof(double));
            if (_used + taken + ((_copies.Count + 2) * CopySize) > _bytes.Length)
            {
                AddCopies();
                Send();
            }

            values[..taken].CopyTo(_bytes.AsSpan(_used));
            Copy(at + (_used / sizeof(double)), to, taken / sizeof(double));
            _used += taken;
        }
    }

    public void Copy(long from, long to, int count)
    {
        foreach (CopyKernel piece in CopyKernel.Pieces(from, to, count))
            _copies.Add(new(CopyKernel.Threads, piece));
    }

    public void AddCopies()
    {
        var stage = new Stage(typeof(CopyKernel), CopySize, _copies.Count, CopyKernel.Threads, CopyKernel.Steps);
        Add(stage, MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(_copies)));
        _copies.Clear();
    }

    public void Add(Stage stage, ReadOnlySpan<byte> jobs)
    {
        for (int size = stage.JobSize; !jobs.IsEmpty;)
        {
            long area = at * sizeof(double), address = (area + _used + size - 1) / size;
            int start = (int)((address * size) - area), count = Math.Min(_bytes.Length - start, jobs.Length) / size;
            if (count <= 0)
            {
                Send();
                continue;
            }

            jobs[..(count * size)].CopyTo(_bytes.AsSpan(start));
            AddLaunches(stage with { Count = count }, address, _launches);
            _used = start + (count * size);
            jobs = jobs[(count * size)..];
        }
    }

    public void Send()
    {
        if (_launches.Count > 0)
            send(_bytes.AsSpan(0, _used), _launches);
        _launches.Clear();
        _used = 0;
    }
}
