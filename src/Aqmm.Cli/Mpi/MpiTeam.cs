using System.Text;
using Aqmm.Models.Bootstrap;

namespace Aqmm.Cli.Mpi;

/// <summary>
/// The ranks of an MPI job. They only ever meet in one kind of exchange, so a rank that fails can say so in the next,
/// wherever the others are, and none is left waiting.
/// </summary>
internal sealed class MpiTeam : ITeam
{
    private readonly MPI.Intracommunicator _world = MPI.Communicator.world;
    private bool _stopped;

    public int Rank { get; } = MPI.Communicator.world.Rank;

    public int Size => _world.Size;

    /// <summary>
    /// Runs the work on every rank. Rank 0 throws a failure on any of them. The others end as if done, or a launcher might
    /// kill rank 0 before it has said what went wrong.
    /// </summary>
    public static int Run(Func<MpiTeam, int> work)
    {
        MpiLibrary.Load();
        string[] arguments = [];
        using var environment = new MPI.Environment(ref arguments, MPI.Threading.Funneled);
        var team = new MpiTeam();
        try
        {
            MpiLibrary.RequireJoined(team.Size);
            return team.RunTogether(work);
        }
        catch (Exception) when (team.Rank > 0)
        {
            return ExitCode.Done;
        }
        finally
        {
            // MPI.NET makes these three types and never frees them, of which MPICH would warn.
            foreach (Type type in new[] { typeof(decimal), typeof(nint), typeof(nuint) })
            {
                int handle = MPI.DatatypeCache.GetDatatype(type);
                _ = MPI.Unsafe.MPI_Type_free(ref handle);
            }
        }
    }

    public byte[][] Exchange(byte[] own)
    {
        byte[][] messages = Gather(ExitCode.Done, own);
        if (Array.FindIndex(messages, message => message[0] != ExitCode.Done) is not (>= 0 and int rank))
            return Array.ConvertAll(messages, message => message[1..]);
        _stopped = true;
        string cause = $"On rank {rank}: {Encoding.UTF8.GetString(messages[rank].AsSpan(1))}";
        throw messages[rank][0] switch
        {
            ExitCode.BadInput => new AqmmException(cause),
            ExitCode.Interrupted => new OperationCanceledException(cause),
            _ => new InvalidOperationException(cause),
        };
    }

    /// <summary>This rank's part of the cores, among the ranks that may run on the same ones.</summary>
    public int ShareOfCores()
    {
        const string Status = "/proc/self/status";
        string? allowed = File.Exists(Status) ? File.ReadLines(Status).FirstOrDefault(line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal)) : null;
        byte[] place = Encoding.UTF8.GetBytes($"{Environment.MachineName} {allowed}");
        return Math.Max(Environment.ProcessorCount / Exchange(place).Count(other => other.AsSpan().SequenceEqual(place)), 1);
    }

    private static int StatusOf(Exception failure) => failure switch
    {
        AqmmException => ExitCode.BadInput,
        OperationCanceledException => ExitCode.Interrupted,
        _ => ExitCode.Failure,
    };

    private int RunTogether(Func<MpiTeam, int> work)
    {
        try
        {
            int status = work(this);
            Exchange([]);
            return status;
        }
        catch (Exception failure) when (!_stopped)
        {
            Gather(StatusOf(failure), Encoding.UTF8.GetBytes(failure.Message));
            throw;
        }
    }

    // Each message begins with its rank's status.
    private byte[][] Gather(int status, byte[] own)
    {
        int[] lengths = _world.Allgather(own.Length + 1);
        byte[] all = _world.AllgatherFlattened<byte>([(byte)status, .. own], lengths);
        var messages = new byte[lengths.Length][];
        for (int rank = 0, start = 0; rank < lengths.Length; start += lengths[rank++])
            messages[rank] = all[start..(start + lengths[rank])];
        return messages;
    }
}
