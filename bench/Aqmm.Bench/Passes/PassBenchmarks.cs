using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using BenchmarkDotNet.Attributes;

namespace Aqmm.Bench.Passes;

/// <summary>The operations that a fit spends most of its time in, on the CPU path and on OpenCL.</summary>
[MemoryDiagnoser(displayGenColumns: false)]
public class PassBenchmarks
{
    private readonly Stack<IDisposable> _owned = [];
    private SampleOperations _operations = null!;

    [Params("cohort", "50x5000", "100000x3")]
    public string Shape { get; set; } = "";

    [Params("cpu", "opencl")]
    public string Device { get; set; } = "";

    [Params(
        nameof(MapRows), nameof(Subtract), nameof(Score), nameof(CrossMultiply), nameof(Bracket), nameof(Eliminate))]
    public string Operation { get; set; } = "";

    [GlobalSetup]
    public void Open()
    {
        SampleDesign shape = Shape switch
        {
            "cohort" => SampleDesign.Cohort,
            "50x5000" => Uncompressed(50, 5_000),
            _ => Uncompressed(100_000, 3),
        };
        Workers workers = Own(new Workers(Environment.ProcessorCount));
        var kind = Enum.Parse<DeviceKind>(Device, ignoreCase: true);
        RowDesign design = shape.Build(new Random(1));
        IShard shard =
            Own(DeviceSelector.Open(new(kind), design, SharedLayout.Of(design), workers, 1, Console.WriteLine));
        _operations = SampleOperations.On(shard, design, weighted: false);
    }

    [GlobalCleanup]
    public void Close()
    {
        while (_owned.TryPop(out IDisposable? owned))
            owned.Dispose();
    }

    [Benchmark]
    public void Run() => _operations.Run(Operation);

    internal static SampleDesign Uncompressed(int clusters, int size) =>
        new([.. Enumerable.Repeat(size, clusters)])
        {
            RowColumns = 24,
            ClusterColumns = 0,
            Blocks = [],
            SlotWidths = [],
        };

    private T Own<T>(T resource)
        where T : IDisposable
    {
        _owned.Push(resource);
        return resource;
    }
}
