using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using BenchmarkDotNet.Attributes;
using static Aqmm.Kernels.Devices.SamplePasses;

namespace Aqmm.Bench.Passes;

/// <summary>Each row pass on the CPU path and on OpenCL, with a fifth of the rows in the band.</summary>
[MemoryDiagnoser(displayGenColumns: false)]
public class PassBenchmarks
{
    private readonly Stack<IDisposable> _owned = [];
    private SamplePasses _passes = null!;

    [Params("cohort", "50x5000", "100000x3")]
    public string Shape { get; set; } = "";

    [Params("cpu", "opencl")]
    public string Device { get; set; } = "";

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
        IRowStore store = Own(DeviceSelector.Open(kind, shape.Build(new Random(1)), workers, fits: 1, Console.WriteLine));
        _passes = Own(new SamplePasses(store, weighted: false));
    }

    [GlobalCleanup]
    public void Close()
    {
        while (_owned.TryPop(out IDisposable? owned))
            owned.Dispose();
    }

    [Benchmark]
    public void Residuals() => _passes.Run(Pass.Residuals);

    [Benchmark]
    public void Advance() => _passes.Run(Pass.Advance);

    [Benchmark]
    public void Terms() => _passes.Run(Pass.Terms);

    [Benchmark]
    public void Sums() => _passes.Run(Pass.Sums);

    [Benchmark]
    public void Scores() => _passes.Run(Pass.Scores);

    [Benchmark]
    public void Gram() => _passes.Run(Pass.Gram);

    [Benchmark]
    public void Quantile() => _passes.Run(Pass.Quantile);

    internal static SampleDesign Uncompressed(int clusters, int size) =>
        new([.. Enumerable.Repeat(size, clusters)]) { RowColumns = 24, ClusterColumns = 0, Blocks = [], SlotWidths = [] };

    private T Own<T>(T resource)
        where T : IDisposable
    {
        _owned.Push(resource);
        return resource;
    }
}
