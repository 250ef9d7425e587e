using System.Collections.Concurrent;

namespace Aqmm.Kernels.Cpu;

/// <summary>The back end of vectorised threads. It reads the design where it is.</summary>
internal sealed class CpuRowStore(RowDesign design, Workers workers) : IRowStore
{
    private readonly ConcurrentStack<double[]> _free = new();

    public string Device => "cpu";

    public RowDesign Design => design;

    public Workers Workers => workers;

    public PanelLayout Panel { get; } = new(design);

    public static double[] ValuesOf(StoredVector vector) => ((HostVector)vector).Values;

    public StoredVector Allocate() =>
        new HostVector(_free.TryPop(out double[]? values) ? values : GC.AllocateUninitializedArray<double>(design.Rows), _free);

    public StoredVector Upload(double[] values) => new HostVector(values, null);

    public ReadOnlyMemory<double> Read(StoredVector vector) => ValuesOf(vector);

    public IRowPasses Weighted(double[]? rowWeights, double[]? clusterWeights) =>
        new CpuRowPasses(new WeightedRows(this, rowWeights, clusterWeights));

    public void Dispose() => _free.Clear();

    private sealed class HostVector(double[] values, ConcurrentStack<double[]>? pool) : StoredVector
    {
        private ConcurrentStack<double[]>? _pool = pool;

        public double[] Values => values;

        public override void Dispose() => Interlocked.Exchange(ref _pool, null)?.Push(values);
    }
}
