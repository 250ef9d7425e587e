using System.Diagnostics;
using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;

namespace Aqmm.Tests.Kernels.Gpu;

/// <summary>
/// The driver of tests/stand-in-cuda, which ILGPU is given in place of any real one. It has two GPUs.
/// </summary>
internal static class StandInCuda
{
    /// <summary>Its meters and faults belong to the process, so the tests that use it take turns.</summary>
    public const string Collection = "The stand-in CUDA driver";

    private static readonly Lazy<nint> Library = new(Load);

    /// <summary>It must come before anything asks ILGPU for CUDA devices.</summary>
    public static void Require()
    {
        TestEnvironment.Require(
            OperatingSystem.IsLinux() && TestEnvironment.FindProgram("cc") is not null, "A C compiler for Linux");
        _ = Library.Value;
    }

    public static ref Meter MeterOf(int gpu)
    {
        nint address = Marshal.GetDelegateForFunctionPointer<FindMeter>(
            NativeLibrary.GetExport(Library.Value, "standInMeter"))(gpu);
        unsafe
        {
            return ref *(Meter*)address;
        }
    }

    /// <summary>Clears the counts and the faults.</summary>
    public static void Reset()
    {
        for (int gpu = 0; gpu < 2; gpu++)
            MeterOf(gpu) = new Meter { BytesHeld = MeterOf(gpu).BytesHeld };
    }

    private static nint Load()
    {
        string folder = Path.Combine(TestEnvironment.Root, "tests", "stand-in-cuda");
        using Process build = Process.Start(
            new ProcessStartInfo(Path.Combine(folder, "run")) { RedirectStandardError = true })!;
        string errors = build.StandardError.ReadToEnd();
        build.WaitForExit();
        Assert.True(build.ExitCode == 0, errors);
        NativeEnvironment.Set("STAND_IN_TWO_GPUS", "1");
        Environment.SetEnvironmentVariable(KernelCache.Variable, "0");
        nint library = NativeLibrary.Load(Path.Combine(folder, "bin", "libcuda.so.1"));
        NativeLibrary.SetDllImportResolver(
            typeof(ILGPU.Context).Assembly, (name, _, _) => name is "cuda" or "nvcuda" ? library : 0);
        return library;
    }

    private delegate nint FindMeter(int gpu);

    /// <summary>As in driver.c.</summary>
    internal record struct Meter(
        long Launches,
        long Copies,
        long RoundTrips,
        long BytesCopied,
        long BytesHeld,
        long Refusals,
        long Strays,
        long IsBusy,
        long WarpInstructions,
        long WarpDoubleInstructions,
        long Sectors,
        double Seconds,
        long MostBytes,
        long FailingLaunch,
        long Delay);
}
