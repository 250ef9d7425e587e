using System.Globalization;
using System.Runtime.InteropServices;

namespace Aqmm.Cli.Mpi;

/// <summary>Finds the native MPI that belongs to the launcher.</summary>
internal static class MpiLibrary
{
    private const string Variable = "AQMM_MPI_LIBRARY";

    public static bool IsUnderOpenMpi => Environment.GetEnvironmentVariable("OMPI_COMM_WORLD_SIZE") is not null;

    public static nint Load()
    {
        string[] names = Environment.GetEnvironmentVariable(Variable) is { Length: > 0 } chosen
            ? [chosen]
            : Candidates(name => Environment.GetEnvironmentVariable(name) is not null);
        foreach (string name in names)
        {
            if (NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "MPI_Iallgatherv", out _))
                return library;
        }

        throw new AqmmException($"--mpi needs MPICH or Open MPI, but found no library in {string.Join(" or ", names)}. "
            + $"Install one or load its module, or set {Variable} to the library's path.");
    }

    /// <summary>The libraries to try, given which variables the launcher has set.</summary>
    public static string[] Candidates(Predicate<string> isSet)
    {
        if (OperatingSystem.IsWindows())
            return ["msmpi"];
        string[] mpich = OperatingSystem.IsMacOS()
            ? Homebrew("mpich", "libmpi.12.dylib")
            : ["libmpich.so.12", "libmpi.so.12", "/usr/lib64/mpich/lib/libmpi.so.12"];
        string[] open = OperatingSystem.IsMacOS()
            ? Homebrew("open-mpi", "libmpi.40.dylib")
            : ["libmpi.so.40", "/usr/lib64/openmpi/lib/libmpi.so.40"];

        // Slurm speaks PMIx to Open MPI, as a rule, and PMI-2 to MPICH.
        return isSet("OMPI_COMM_WORLD_SIZE") ? open
            : isSet("PMI_SIZE") ? mpich
            : isSet("PMIX_RANK") ? [.. open, .. mpich]
            : [.. mpich, .. open];
    }

    /// <summary>A launcher that the library cannot talk to leaves each process alone, and all would write.</summary>
    public static void RequireJoined(int ranks)
    {
        string? started = Environment.GetEnvironmentVariable("PMI_SIZE")
            ?? Environment.GetEnvironmentVariable("OMPI_COMM_WORLD_SIZE")
            ?? Environment.GetEnvironmentVariable("SLURM_STEP_NUM_TASKS");
        if (ranks == 1 && int.TryParse(started, CultureInfo.InvariantCulture, out int tasks) && tasks > 1)
        {
            throw new AqmmException($"{tasks} tasks were started, but MPI sees only this one. Start them with the "
                + "library's own mpirun, with srun --mpi=pmi2 for MPICH, or with srun --mpi=pmix for Open MPI.");
        }
    }

    private static string[] Homebrew(string package, string file) =>
        [file, $"/opt/homebrew/opt/{package}/lib/{file}", $"/usr/local/opt/{package}/lib/{file}"];
}
