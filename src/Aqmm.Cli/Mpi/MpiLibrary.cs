using System.Globalization;
using System.Runtime.InteropServices;

namespace Aqmm.Cli.Mpi;

/// <summary>Finds the native MPI. MPI.NET asks for Microsoft's, whose binary interface is MPICH's.</summary>
internal static class MpiLibrary
{
    private const string Variable = "AQMM_MPI_LIBRARY", Homebrew = "opt/mpich/lib/libmpi.12.dylib";

    public static void Load()
    {
        string? chosen = Environment.GetEnvironmentVariable(Variable) is { Length: > 0 } path ? path : null;
        string[] names = chosen is not null ? [chosen]
            : OperatingSystem.IsWindows() ? ["msmpi"]
            : OperatingSystem.IsMacOS() ?
                ["libmpi.12.dylib", $"/opt/homebrew/{Homebrew}", $"/usr/local/{Homebrew}"]
            : ["libmpich.so.12", "libmpi.so.12", "/usr/lib64/mpich/lib/libmpi.so.12"];
        foreach (string name in names)
        {
            if (NativeLibrary.TryLoad(name, out nint library) && NativeLibrary.TryGetExport(library, "MPI_Init_thread", out _))
            {
                NativeLibrary.SetDllImportResolver(typeof(MPI.Communicator).Assembly, (wanted, _, _) =>
                    wanted.StartsWith("msmpi", StringComparison.Ordinal) ? library : 0);
                return;
            }
        }

        throw new AqmmException($"--mpi needs MPICH, but found no MPI library in {string.Join(" or ", names)}. "
            + $"Install MPICH or load its module, or set {Variable} to the library's path. Open MPI does not serve.");
    }

    /// <summary>A launcher that the library cannot talk to leaves each process alone as rank 0, and all would write.</summary>
    public static void RequireJoined(int ranks)
    {
        string? started = Environment.GetEnvironmentVariable("PMI_SIZE")
            ?? Environment.GetEnvironmentVariable("OMPI_COMM_WORLD_SIZE")
            ?? Environment.GetEnvironmentVariable("SLURM_STEP_NUM_TASKS");
        if (ranks == 1 && int.TryParse(started, CultureInfo.InvariantCulture, out int tasks) && tasks > 1)
            throw new AqmmException($"{tasks} tasks were started, but MPICH sees only this one. Start them with MPICH's mpirun, or with srun --mpi=pmi2.");
    }
}
