using System.CommandLine;
using Aqmm.Cli.Commands;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Lapack;

namespace Aqmm.Tests.Kernels.Devices;

public class DevicesCommandTests
{
    [Fact]
    public void The_list_has_the_CPU_the_devices_and_the_Cholesky_provider()
    {
        PassCase.Require(DeviceKind.Cuda);
        PassCase.Require(DeviceKind.OpenCL);
        using var output = new StringWriter();
        Assert.Equal(0, DevicesCommand.Create().Parse([]).Invoke(new InvocationConfiguration { Output = output }));
        Assert.Matches(
            @"(?s)\ncpu +no +yes .*\ncuda:0 +yes .*\ncuda:1 .*\nopencl:0 .*\nemulator +no +yes ", output.ToString());
        Assert.Contains($"Cholesky provider: {CholeskyProvider.Current.Name}", output.ToString());
    }

    [Fact]
    public void The_check_passes_a_sound_device_and_skips_one_without_doubles()
    {
        using var output = new StringWriter();
        IShardDevice[] devices =
            [.. GpuDevice.Find(DeviceKind.Emulator), new FakeDevice("single") { HasDoubles = false, MostRows = 0 }];
        Assert.Equal(0, DevicesCommand.Run(devices, TimeSpan.Zero, output));
        Assert.All(SampleOperations.All, pass => Assert.Matches($@"  {pass} .* ok", output.ToString()));
    }

    [Fact]
    public void The_check_fails_a_device_that_is_wrong_or_breaks()
    {
        using var output = new StringWriter();
        IShardDevice[] devices = [new FakeDevice("wrong") { Error = 1e-6 }, new FakeDevice("small") { MostRows = 10 }];
        Assert.Equal(1, DevicesCommand.Run(devices, TimeSpan.Zero, output));
        Assert.Matches(
            @"(?s)Subtract [^\n]* FAILED.*FAILED: small is full\..*failed the check: 2\.", output.ToString());
    }
}
