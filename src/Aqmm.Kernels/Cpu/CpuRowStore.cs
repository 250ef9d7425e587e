using System.Collections.Concurrent;

namespace Aqmm.Kernels.Cpu;

/// <summary>What the passes over one design share: its threads, its layout and a pool of row vectors.</summary>
internal sealed class CpuRowStore(RowDesign design, Workers workers) : IDisposable
{
    private readonly ConcurrentStack<double[]> _free = new();
    private readonly int _effectBlock =
        Array.FindIndex(design.IndexedBlocks, block => ReferenceEquals(block, design.EffectBlock));

    public RowDesign Design => design;

    public Workers Workers => workers;

    /// <summary>Empty lists that have grown to the size that gathering needs.</summary>
    public ConcurrentStack<List<double>> SpareLists { get; } = new();

    public PanelLayout Panel { get; } = new(design);

    /// <summary>Those of each of the design's indexed blocks.</summary>
    public DistinctRows[] Indexes { get; } = Array.ConvertAll(design.IndexedBlocks, block => new DistinctRows(block));

    /// <summary>Those of the effects' block, which there must be.</summary>
    public DistinctRows EffectIndex => Indexes[_effectBlock];

    /// <summary>A vector whose values are unspecified until a pass writes them.</summary>
    public HostVector Allocate() =>
        new(_free.TryPop(out double[]? values) ? values : GC.AllocateUninitializedArray<double>(design.Rows), _free);

    public void Dispose() => _free.Clear();
}

/// <summary>A number for each row. Disposing returns the array to its pool, if it has one.</summary>
internal sealed class HostVector(double[] values, ConcurrentStack<double[]>? pool = null) : IDisposable
{
    private ConcurrentStack<double[]>? _pool = pool;

    public double[] Values => values;

    public void Dispose() => Interlocked.Exchange(ref _pool, null)?.Push(values);
}
