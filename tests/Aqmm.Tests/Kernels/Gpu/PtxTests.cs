using Aqmm.Kernels.Gpu;
using ILGPU;
using ILGPU.Backends.EntryPoints;
using ILGPU.Backends.PTX;
using ILGPU.Runtime;
using ILGPU.Runtime.Cuda;

namespace Aqmm.Tests.Kernels.Gpu;

public class PtxTests
{
    // Found by reflection, so that a new kernel or row formula cannot be left out.
    public static TheoryData<Type> Kernels =>
        [.. GpuDevice.KernelsOf(typeof(QuantileModel).Assembly)];

    [Theory]
    [MemberData(nameof(Kernels))]
    public void A_kernel_compiles_to_double_precision_PTX_with_no_call_and_no_local_memory(Type kernel)
    {
        EntryPointDescription entry = GpuDevice.EntryPoint(kernel);
        using Context context = GpuDevice.Options().ToContext();
        using var backend = new PTXBackend(context, CudaArchitecture.SM_80, CudaInstructionSet.ISA_70, null!);

        string ptx = ((PTXCompiledKernel)backend.Compile(entry, KernelSpecialization.Empty)).PTXAssembly;

        Assert.Contains(".entry", ptx);
        Assert.Matches(@"st\S*\.f64", ptx);
        Assert.DoesNotMatch(@"\.extern|\bcall\b|\.local|\w\.f32", ptx);
    }
}
