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
            : Candidates(Environment.GetEnvironmentVariable);
        foreach (string name in names)
        {
            try
            {
                nint library = NativeLibrary.Load(name);
                if (NativeLibrary.TryGetExport(library, "MPI_Iallgatherv", out _))
                    return library;
            }
            catch (Exception e) when (e is DllNotFoundException or BadImageFormatException)
            {
                // To go on would be to run a cluster's job on another MPI than the one that was chosen for it.
                if (Path.IsPathRooted(name) && File.Exists(name))
                    throw new AqmmException($"--mpi cannot load {name}: {e.Message.TrimEnd().Split('\n')[^1]}", e);
            }
        }

        throw new AqmmException($"--mpi needs MPICH or Open MPI, but found no library in {string.Join(" or ", names)}. "
            + $"Install one or load its module, or set {Variable} to the library's path.");
    }

    /// <summary>
    /// The libraries that suit the launcher: those on the library path in its order, then the system's.
    /// </summary>
    public static string[] Candidates(Func<string, string?> variable)
    {
        if (OperatingSystem.IsWindows())
            return ["msmpi"];
        bool isMac = OperatingSystem.IsMacOS();
        string[] mpich = isMac
            ? Homebrew("mpich", "libmpi.12.dylib")
            : ["libmpich.so.12", "libmpi.so.12", "/usr/lib64/mpich/lib/libmpi.so.12"];
        string[] open = isMac
            ? Homebrew("open-mpi", "libmpi.40.dylib")
            : ["libmpi.so.40", "/usr/lib64/openmpi/lib/libmpi.so.40"];

        // Slurm speaks PMIx to Open MPI, as a rule, and PMI-2 to MPICH.
        string[] native = variable("OMPI_COMM_WORLD_SIZE") is not null ? open
            : variable("PMI_SIZE") is not null ? mpich
            : variable("PMIX_RANK") is not null ? [.. open, .. mpich]
            : [.. mpich, .. open];
        string[] names = [.. native, isMac ? "libmpi_abi.1.dylib" : "libmpi_abi.so.1"];

        // The loader would search the whole system for one name before it tried the next on the path.
        IEnumerable<string> onPath = (variable(isMac ? "DYLD_LIBRARY_PATH" : "LD_LIBRARY_PATH") ?? "")
            .Split(':', StringSplitOptions.RemoveEmptyEntries)
            .SelectMany(folder => names.Where(name => !Path.IsPathRooted(name))
                .Select(name => Path.GetFullPath(Path.Combine(folder, name))));
        return [.. onPath.Where(File.Exists), .. names];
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
