using System.Runtime.Loader;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Lapack;

namespace Aqmm.Tests.Kernels.Devices;

public sealed class DeviceSelectorTests : IDisposable
{
    private const int ManyFits = 1_000_000;

    private readonly RowDesign _design = new SampleDesign([3000, 3000]).Build(new Random(1));
    private readonly Workers _workers = new(2);
    private readonly List<string> _notes = [];

    [Fact]
    public void Auto_takes_the_largest_GPU_with_doubles_for_a_large_job()
    {
        FakeDevice best = new("best") { MostRows = 9000 };
        using IRowStore store = Auto(
            new FakeDevice("small") { MostRows = 8000 }, new FakeDevice("single") { HasDoubles = false },
            best, new FakeDevice("processor") { IsGpu = false });
        Assert.Same(best.LastOpened, store);
        Assert.Equal(_design.Rows, store.Design.Rows);
        Assert.Empty(_notes);
    }

    [Fact]
    public void Auto_does_not_even_look_for_a_GPU_for_five_quantiles_of_the_cohort()
    {
        RowDesign cohort = SampleDesign.Cohort.Build(new Random(1));
        using IRowStore store = DeviceSelector.OpenBest(() => throw new InvalidOperationException(), cohort, _workers, 5, _notes.Add);
        Assert.IsType<CpuRowStore>(store);
    }

    [Fact]
    public void Auto_passes_over_what_is_no_GPU_in_silence()
    {
        using IRowStore store = Auto(new FakeDevice("processor") { IsGpu = false });
        Assert.Same(_design, store.Design);
        Assert.Empty(_notes);
    }

    [Theory]
    [InlineData(1e-6, int.MaxValue, "card does not give the CPU's answers in the pass Residuals.")]
    [InlineData(double.NaN, int.MaxValue, "card does not give the CPU's answers in the pass Residuals.")]
    [InlineData(0, DeviceCheck.QuickRows, "card is full.")]
    [InlineData(0, 10, "card is full.")]
    public void Auto_goes_on_with_the_CPU_and_says_why(double error, int mostRows, string reason)
    {
        using IRowStore store = Auto(new FakeDevice("card") { Error = error, MostRows = mostRows });
        Assert.Same(_design, store.Design);
        Assert.Equal([$"{reason} The CPU was used instead."], _notes);
    }

    [Fact]
    public void A_named_device_that_is_absent_or_has_no_doubles_is_a_clear_error()
    {
        Assert.StartsWith(
            "No CUDA device was found", Assert.Throws<DeviceException>(() => DeviceSelector.Choose(DeviceKind.Cuda, [])).Message);
        IPassDevice[] single = [new FakeDevice("card") { HasDoubles = false }];
        Assert.StartsWith(
            "card has no double precision",
            Assert.Throws<DeviceException>(() => DeviceSelector.Choose(DeviceKind.OpenCL, single)).Message);
    }

    [Fact]
    public void A_CPU_run_on_a_native_LAPACK_loads_neither_ILGPU_nor_MathNet()
    {
        TestEnvironment.Require(NativeCholesky.LoadOpenBlas() is not null, "OpenBLAS");
        var fresh = new RecordingContext();
        fresh.LoadFromAssemblyPath(typeof(DeviceSelectorTests).Assembly.Location)
            .GetType(typeof(CpuRun).FullName!)!.GetMethod(nameof(CpuRun.Run))!.Invoke(null, null);
        Assert.Contains("Aqmm.Kernels", fresh.Requested);
        Assert.DoesNotContain(fresh.Requested, name => name.Contains("ILGPU") || name.Contains("MathNet"));
    }

    public void Dispose() => _workers.Dispose();

    private IRowStore Auto(params IPassDevice[] devices) =>
        DeviceSelector.OpenBest(() => devices, _design, _workers, ManyFits, _notes.Add);

    private static class CpuRun
    {
        public static void Run()
        {
            using var workers = new Workers(1);
            foreach (DeviceKind kind in new[] { DeviceKind.Cpu, DeviceKind.Auto })
            {
                using IRowStore store = DeviceSelector.Open(kind, new SampleDesign([5, 9]).Build(new Random(1)), workers, 5, _ => { });
                using var passes = new SamplePasses(store, weighted: true);
                Array.ForEach(Enum.GetValues<SamplePasses.Pass>(), passes.Run);
            }

            CholeskyProvider.Select("openblas").TryFactor([4], 1);
        }
    }

    // Has its own copy of the kernels, and so sees each assembly that they ask for.
    private sealed class RecordingContext : AssemblyLoadContext
    {
        public List<string> Requested { get; } = [];

        protected override System.Reflection.Assembly? Load(System.Reflection.AssemblyName assemblyName)
        {
            Requested.Add(assemblyName.Name!);
            return assemblyName.Name == "Aqmm.Kernels" ? LoadFromAssemblyPath(typeof(IRowStore).Assembly.Location) : null;
        }
    }
}
