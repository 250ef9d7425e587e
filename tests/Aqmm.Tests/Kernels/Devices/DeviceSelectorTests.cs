using System.Runtime.Loader;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Lapack;
using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Devices;

public sealed class DeviceSelectorTests : IDisposable
{
    private const int ManyFits = 1_000_000;

    private readonly RowDesign _design = new SampleDesign([3000, 3000]).Build(new Random(1));
    private readonly Workers _workers = new(2);
    private readonly List<string> _notes = [];
    private DeviceSpeed _speed = new(Latency: 3e-5, Share: 0.05);

    [Fact]
    public void Auto_takes_the_largest_GPU_with_doubles_for_a_large_job()
    {
        FakeDevice best = new("best") { MostRows = 9000 };
        using IShard shard = Auto(
            new FakeDevice("small") { MostRows = 8000 }, new FakeDevice("single") { HasDoubles = false },
            best, new FakeDevice("processor") { IsGpu = false });
        Assert.Same(best.LastOpened, shard);
        Assert.Empty(_notes);
    }

    [Fact]
    public void Auto_does_not_even_look_for_a_GPU_for_five_quantiles_of_the_cohort() => Assert.IsType<CpuShard>(
        Auto(() => throw new InvalidOperationException(), SampleDesign.Cohort.Build(new Random(1)), fits: 5));

    [Fact]
    public void Auto_passes_over_what_is_no_GPU_in_silence()
    {
        Assert.IsType<CpuShard>(Auto(new FakeDevice("processor") { IsGpu = false }));
        Assert.Empty(_notes);
    }

    [Theory]
    [InlineData(1e-6, int.MaxValue, "card does not give the CPU's answers in Subtract.")]
    [InlineData(double.NaN, int.MaxValue, "card does not give the CPU's answers in Subtract.")]
    [InlineData(0, DeviceCheck.QuickRows, "card is full.")]
    [InlineData(0, 10, "card is full.")]
    public void Auto_goes_on_with_the_CPU_and_says_why(double error, int mostRows, string reason)
    {
        Assert.IsType<CpuShard>(Auto(new FakeDevice("card") { Error = error, MostRows = mostRows }));
        Assert.Equal([$"{reason} The CPU was used instead."], _notes);
    }

    [Theory]
    [InlineData(3e-5, 1.1)]
    [InlineData(1e-2, 0.05)]
    public void Auto_passes_over_a_GPU_that_is_slow_at_rows_or_slow_to_answer(double latency, double share)
    {
        _speed = new(latency, share);
        Assert.IsType<CpuShard>(Auto(new FakeDevice("card")));
        Assert.Equal(["card would be slower than the CPU for this work. The CPU was used instead."], _notes);
    }

    [Fact]
    public void Auto_checks_a_card_once_and_then_takes_it_for_a_bootstrap_of_the_cohort_on_many_threads()
    {
        using var folder = new ScratchFolder();
        using var workers = new Workers(16);
        var cost = CostModel.Of(SampleDesign.Cohort.Build(new Random(1)), 200, 200, workers.Threads);
        List<string> timed = [];
        IShardDevice[] Choose(FakeDevice card) => new AutoDevice(
            () => [card],
            (device, _) =>
            {
                timed.Add(device.Info.Name);
                return _speed;
            },
            new KernelCache(folder.Root)).Choose(cost, workers);

        Assert.All(["first", "first", "second", "second"], name => Assert.Single(Choose(new(name))));
        Assert.Equal(["first", "second"], timed);
        Assert.Throws<DeviceException>(() => Choose(new("third") { Error = 1e-6 }));
        Assert.Throws<DeviceException>(() => Choose(new("third") { Error = 1e-6 }));
    }

    [Fact]
    public void Auto_does_not_start_a_card_that_it_knows_to_be_slow_for_a_short_job()
    {
        using var folder = new ScratchFolder();
        (var cache, _speed) = (new KernelCache(folder.Root), new(1e-4, 2));
        RowDesign cohort = SampleDesign.Cohort.Build(new Random(1));
        using IShard first = Auto(() => [new FakeDevice("card")], cohort, 40, cache);
        using IShard second = Auto(() => throw new InvalidOperationException(), cohort, 40, cache);
        Assert.Equal(["card would be slower than the CPU for this work. The CPU was used instead."], _notes);
    }

    [Fact]
    public void A_named_device_that_is_absent_or_has_no_doubles_is_a_clear_error()
    {
        static string Refusal(DeviceChoice choice, params IShardDevice[] found) =>
            Assert.Throws<DeviceException>(() => DeviceSelector.Choose(choice, found)).Message;

        var single = new FakeDevice("card") { HasDoubles = false };
        Assert.StartsWith("No CUDA device was found", Refusal(new(DeviceKind.Cuda)));
        Assert.StartsWith("card has no double precision", Refusal(new(DeviceKind.OpenCL), single));
        Assert.StartsWith("There is no CUDA device 1.", Refusal(new(DeviceKind.Cuda, 1), single));
    }

    [Theory]
    [InlineData(null, null, "first second")]
    [InlineData(null, 1, "second")]
    [InlineData(null, 2, "first")]
    [InlineData(0, 1, "small")]
    public void A_process_takes_all_the_best_GPUs_or_that_of_its_turn_or_the_one_named(
        int? index, int? turn, string names)
    {
        IShardDevice[] found =
            [new FakeDevice("small") { MostRows = 9 }, new FakeDevice("first"), new FakeDevice("second")];
        IShardDevice[] chosen = DeviceSelector.Choose(new(DeviceKind.OpenCL, index), found, turn);
        Assert.Equal(names.Split(' '), chosen.Select(device => device.Info.Name));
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

    private IShard Auto(params IShardDevice[] devices) => Auto(() => devices, _design, ManyFits);

    private IShard Auto(Func<IShardDevice[]> find, RowDesign design, int fits, KernelCache? cache = null) =>
        DeviceSelector.OpenBest(
            new(() => DeviceSelector.Best(find()), (_, _) => _speed, cache), design,
            new(SharedLayout.Of(design), _workers, fits), fits, _notes.Add);

    private static class CpuRun
    {
        public static void Run()
        {
            using var workers = new Workers(1);
            foreach (DeviceKind kind in new[] { DeviceKind.Cpu, DeviceKind.Auto })
            {
                RowDesign design = new SampleDesign([5, 9]).Build(new Random(1));
                using var preparation = Preparation.Start(new(kind), typeof(CpuRun).Assembly);
                using IShard shard =
                    DeviceSelector.Open(new(kind), design, SharedLayout.Of(design), workers, 5, _ => { });
                Array.ForEach(SampleOperations.All, SampleOperations.On(shard, design).Run);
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
            return assemblyName.Name == "Aqmm.Kernels" ? LoadFromAssemblyPath(typeof(IShard).Assembly.Location) : null;
        }
    }
}
