using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;

namespace Aqmm.Kernels.Lapack;

/// <summary>LAPACK's dpotrf and dpotri, from MKL or OpenBLAS.</summary>
internal sealed unsafe class NativeCholesky(string name, nint factor, nint invert) : CholeskyProvider
{
    public override string Name => name;

    public static CholeskyProvider? LoadMkl()
    {
        const int Sequential = 1, Reproducible = 2;
        nint library = Load(
            linux: ["libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so.1", "libmkl_rt.so"],
            windows: ["mkl_rt.3.dll", "mkl_rt.2.dll", "mkl_rt.1.dll", "mkl_rt.dll"],
            macOS: ["libmkl_rt.2.dylib", "libmkl_rt.dylib"]).FirstOrDefault();
        if (!Exports(library, "MKL_Set_Threading_Layer", out nint setLayer))
            return null;
        _ = ((delegate* unmanaged<int, int>)setLayer)(Sequential);

        // Otherwise the last bits depend on where an array lies in memory. MKL_CBWR may choose a stricter mode.
        if (string.IsNullOrEmpty(Environment.GetEnvironmentVariable("MKL_CBWR"))
            && Exports(library, "MKL_CBWR_Set", out nint setMode))
            _ = ((delegate* unmanaged<int, int>)setMode)(Reproducible);
        return Bind("mkl", library);
    }

    public static CholeskyProvider? LoadOpenBlas()
    {
        // OpenBLAS starts its threads as it loads, unless the environment says otherwise.
        string? ownThreads = Environment.GetEnvironmentVariable("OPENBLAS_NUM_THREADS");
        string? openMpThreads = Environment.GetEnvironmentVariable("OMP_NUM_THREADS");
        NativeEnvironment.Set("OPENBLAS_NUM_THREADS", "1");
        NativeEnvironment.Set("OMP_NUM_THREADS", "1");
        nint library = Load(
            linux: ["libopenblas.so.0", "libopenblasp.so.0", "libopenblaso.so.0", "libopenblas.so"],
            windows: ["libopenblas.dll", "openblas.dll"],
            macOS:
            [
                "libopenblas.dylib", "/opt/homebrew/opt/openblas/lib/libopenblas.dylib",
                "/usr/local/opt/openblas/lib/libopenblas.dylib",
            ]).FirstOrDefault(IsThreaded);
        NativeEnvironment.Set("OPENBLAS_NUM_THREADS", ownThreads);
        NativeEnvironment.Set("OMP_NUM_THREADS", openMpThreads);

        if (Exports(library, "openblas_set_num_threads", out nint setThreads))
            ((delegate* unmanaged<int, void>)setThreads)(1);
        return Bind("openblas", library);
    }

    protected override bool Factor(double[] matrix, int size) => Call(factor, matrix, size) == 0;

    protected override void InvertFactor(double[] factor, int size)
    {
        if (Call(invert, factor, size) != 0)
            throw new ArgumentException("The matrix is not a Cholesky factor.", nameof(factor));
    }

    // A build without threads may have no locks either, and then calls made at once corrupt each other.
    // On Fedora the plain name is such a build, and those that end in p and o have threads.
    private static bool IsThreaded(nint library) =>
        Exports(library, "openblas_get_parallel", out nint parallel) && ((delegate* unmanaged<int>)parallel)() != 0;

    // Fortran's upper triangle is the row-major lower one. A long reads the same to a library of 32-bit integers.
    private static long Call(nint routine, double[] matrix, long size)
    {
        byte triangle = (byte)'U';
        long info = 0;
        var call = (delegate* unmanaged<byte*, long*, double*, long*, long*, nuint, void>)routine;
        fixed (double* values = matrix)
            call(&triangle, &size, values, &size, &info, 1);
        return info;
    }

    private static NativeCholesky? Bind(string name, nint library) =>
        Exports(library, "dpotrf_", out nint factor) && Exports(library, "dpotri_", out nint invert)
            ? new(name, factor, invert)
            : null;

    private static bool Exports(nint library, string symbol, out nint address)
    {
        address = 0;
        return library != 0 && NativeLibrary.TryGetExport(library, symbol, out address);
    }

    private static IEnumerable<nint> Load(string[] linux, string[] windows, string[] macOS)
    {
        foreach (string file in OperatingSystem.IsWindows() ? windows : OperatingSystem.IsMacOS() ? macOS : linux)
        {
            if (NativeLibrary.TryLoad(file, out nint library))
                yield return library;
        }
    }
}
