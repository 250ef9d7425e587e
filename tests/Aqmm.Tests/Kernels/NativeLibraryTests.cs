using System.Diagnostics;
using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Lapack;

namespace Aqmm.Tests.Kernels;

public sealed class NativeLibraryTests
{
    private delegate int Start(uint flags);

    private delegate int Describe(int error, out nint text);

    [Theory]
    [InlineData(0, null)]
    [InlineData(100, null)]
    [InlineData(803, "The CUDA driver did not start: too old (error 803).")]
    public void A_CUDA_driver_that_does_not_start_is_not_taken_for_an_absent_one(int status, string? message)
    {
        nint cause = Marshal.StringToCoTaskMemUTF8("too old");
        Start start = _ => status;
        Describe describe = (int _, out nint text) =>
        {
            text = cause;
            return 0;
        };
        Exception? failure = Record.Exception(() => CudaDriver.RequireStarts(name => name == "cuInit"
            ? Marshal.GetFunctionPointerForDelegate(start)
            : Marshal.GetFunctionPointerForDelegate(describe)));
        GC.KeepAlive((start, describe));
        Marshal.FreeCoTaskMem(cause);
        Assert.Equal(message, ((DeviceException?)failure)?.Message);
    }

    [Fact]
    public void An_OpenCL_runtime_that_does_not_load_is_named_with_the_cause()
    {
        TestEnvironment.Require(OperatingSystem.IsLinux() && NativeLibrary.TryLoad("libOpenCL.so.1", out _), "OpenCL");
        using var folder = new ScratchFolder();
        File.WriteAllText(folder["sound.icd"], "libm.so.6\n");
        File.WriteAllText(folder["broken.icd"], "libabsent.so.3\n");
        Assert.StartsWith(
            $"The OpenCL runtime of {folder["broken.icd"]} does not load: libabsent.so.3: cannot open",
            Assert.Single(OpenCLDriver.Failures(folder.Root)));
        Assert.Empty(OpenCLDriver.Failures(folder["nothing"]));
    }

    [Theory]
    [InlineData("libopenblasp.so.0", true)]
    [InlineData("libopenblaso.so.0", true)]
    [InlineData("another.so", false)]
    public void A_threaded_OpenBLAS_is_found_behind_a_plain_name_that_has_no_threads(string name, bool found)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "These are the names on Linux.");
        TestEnvironment.Require(NativeCholesky.LoadOpenBlas() is not null, "OpenBLAS");
        string[] mapped = [.. File.ReadLines("/proc/self/maps").Select(line => line.Split(' ')[^1])];
        string Loaded(string start) =>
            mapped.First(path => Path.GetFileName(path).StartsWith(start, StringComparison.Ordinal));

        using var folder = new ScratchFolder();
        File.CreateSymbolicLink(folder["libopenblas.so.0"], Loaded("libm."));
        File.CreateSymbolicLink(folder["libopenblas.so"], Loaded("libm."));
        File.CreateSymbolicLink(folder[name], Loaded("libopenblas"));
        string data = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");
        var start = new ProcessStartInfo(
            "dotnet",
            [Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll"), "fit", data, "--formula", "height ~ age"])
        {
            Environment = { ["LD_LIBRARY_PATH"] = folder.Root, ["AQMM_LAPACK"] = "openblas" },
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using Process tool = Process.Start(start)!;
        tool.WaitForExit();
        Assert.Equal(found ? 0 : 2, tool.ExitCode);
    }
}
