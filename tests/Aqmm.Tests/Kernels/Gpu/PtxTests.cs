using System.Diagnostics;
using Aqmm.Kernels.Gpu;
using ILGPU;
using ILGPU.Backends.PTX;
using ILGPU.Runtime;
using ILGPU.Runtime.Cuda;

namespace Aqmm.Tests.Kernels.Gpu;

public class PtxTests
{
    // Found by reflection, so that a new kernel or row formula cannot be left out. They share a context, as on a card.
    private static readonly Lazy<(string Name, string Ptx)[]> Kernels = new(() =>
    {
        using Context context = GpuDevice.Options().ToContext();
        using var backend = new PTXBackend(context, CudaArchitecture.SM_75, CudaInstructionSet.ISA_70, null!);
        return [.. GpuDevice.KernelsOf(typeof(QuantileModel).Assembly).Select(kernel => (
            KernelText.NameOf(kernel),
            ((PTXCompiledKernel)backend.Compile(GpuDevice.EntryPoint(kernel), KernelSpecialization.Empty))
                .PTXAssembly))];
    });

    [Fact]
    public void Every_kernel_has_its_own_name_and_double_precision_PTX_with_no_call_and_no_local_memory()
    {
        Assert.Distinct(Kernels.Value.Select(kernel => kernel.Name));
        Assert.All(Kernels.Value, kernel => Assert.Matches(@"(?s)\.entry.*st\S*\.f64", kernel.Ptx));
        Assert.Empty(
            from kernel in Kernels.Value
            where System.Text.RegularExpressions.Regex.IsMatch(kernel.Ptx, @"\.extern|\bcall\b|\.local|\w\.f32")
            select kernel.Name);
    }

    // The oldest and the newest card that NVIDIA's assembler knows, and the one that was measured.
    [Theory]
    [InlineData("sm_75")]
    [InlineData("sm_90")]
    [InlineData("sm_120")]
    public void Every_kernel_assembles_with_no_spill(string card)
    {
        string assembler = Path.Combine(TestEnvironment.RequireConda("ptxas"), "bin", "ptxas");
        using var folder = new ScratchFolder();
        foreach ((string name, string ptx) in Kernels.Value)
        {
            File.WriteAllText(folder["kernel.ptx"], ptx);
            string[] words = ["-v", $"-arch={card}", folder["kernel.ptx"], "-o", folder["kernel.cubin"]];
            using Process run = Process.Start(new ProcessStartInfo(assembler, words) { RedirectStandardError = true })!;
            string report = run.StandardError.ReadToEnd();
            run.WaitForExit();
            Assert.True(
                run.ExitCode == 0
                    && report.Contains(" 0 bytes spill stores", StringComparison.Ordinal), $"{name}: {report}");
        }
    }
}
