using Aqmm.Bench;
using Aqmm.Kernels.Devices;
using static Aqmm.Tests.Kernels.Gpu.StandInCuda;

namespace Aqmm.Tests.Kernels.Gpu;

/// <summary>What passes between the host and a GPU, on a quarter of the cohort. One row vector is 1.3 MB.</summary>
[Collection(Collection)]
public sealed class CudaTrafficTests : IDisposable, IProgress<WorkProgress>
{
    private const int Replicates = 16;

    private Meter? _start;

    public CudaTrafficTests()
    {
        Require();
        Reset();
        NativeEnvironment.Set("STAND_IN_CACHE", Path.Combine(TestEnvironment.Root, "tests", "stand-in-cuda", "bin"));
    }

    public void Dispose() => NativeEnvironment.Set("STAND_IN_CACHE", null);

    void IProgress<WorkProgress>.Report(WorkProgress value)
    {
        if (value == new WorkProgress("Fitting replicates", 0, Replicates))
            _start ??= MeterOf(0);
    }

    [Fact]
    public void In_full_batches_a_replicate_takes_at_most_five_round_trips()
    {
        Table data = Simulate.Cohort(clusters: 12);
        QuantileModel model =
            QuantileModel.Fit("counts ~ s(time, bs=cr, k=5) + (1 | id)", data, new() { Quantiles = [0.9] });
        model.Bootstrap(data, new() { Replicates = 256, Device = Device.Cuda, DeviceIndex = 0 });
        TestContext.Current.TestOutputHelper?.WriteLine($"{MeterOf(0)}");
        Assert.InRange(MeterOf(0).RoundTrips, 1, 5 * 256);
    }

    [Fact]
    public void A_replicate_takes_few_launches_and_no_row_vector_leaves_the_GPU()
    {
        Table cohort = Simulate.Cohort(clusters: 300);
        QuantileModel model = QuantileModel.Fit(Workloads.Cohort, cohort, new() { Quantiles = [0.9] });
        var options = new BootstrapOptions { Replicates = Replicates, Device = Device.Cuda, DeviceIndex = 0 };

        QuantileModel onGpu = model.Bootstrap(cohort, options, this, TestContext.Current.CancellationToken);

        (Meter start, Meter end) = (_start!.Value, MeterOf(0));
        TestContext.Current.TestOutputHelper?.WriteLine($"{start} before the replicates, and {end} after them");
        Assert.InRange(start.BytesCopied, 1_000_000, 20_000_000);
        Assert.InRange((end.Launches - start.Launches) / Replicates, 1, 200);
        Assert.InRange((end.BytesCopied - start.BytesCopied) / Replicates, 1, 2_000_000);
        QuantileModel onCpu = model.Bootstrap(cohort, options with { Device = Device.Cpu, DeviceIndex = null });
        Assert.All(
            onCpu.Fits[0].Coefficients.Zip(onGpu.Fits[0].Coefficients),
            pair => Assert.Equal(1, pair.Second.StdError!.Value / pair.First.StdError!.Value, 1e-4));
    }
}
