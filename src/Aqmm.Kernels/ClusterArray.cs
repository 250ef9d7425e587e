using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Aqmm.Kernels;

/// <summary>
/// <see cref="Width"/> numbers for each cluster. Clusters are interleaved in batches of one SIMD vector, so that
/// small-matrix algebra runs on a whole batch at once. The lanes past the last cluster are zero in scores,
/// coefficients and Gram blocks.
/// </summary>
internal sealed class ClusterArray
{
    private const int Slack = Simd.CacheLine / sizeof(double);

    private readonly double[] _storage;
    private readonly int _start, _length;

    public ClusterArray(int clusters, int width)
        : this(clusters, width, new double[StorageFor(clusters, width)])
    {
    }

    private ClusterArray(int clusters, int width, double[] storage)
    {
        (Clusters, Width, _storage) = (clusters, width, storage);
        (_start, _length) = (Simd.BytesToLine(ref storage[0]) / sizeof(double), StorageFor(clusters, width) - Slack);
    }

    public static int Lanes => Vector<double>.Count;

    public int Clusters { get; }

    public int Width { get; }

    public int Batches => BatchesOf(Clusters);

    public Span<double> Values
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => MemoryMarshal.CreateSpan(
            ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(_storage), _start), _length);
    }

    public ref double this[int cluster, int item] => ref Values[Offset(cluster) + (item * Lanes)];

    /// <summary>Where a cluster's first number is. The next ones follow at steps of <see cref="Lanes"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Offset(int cluster) =>
        (int)(((uint)cluster / (uint)Lanes * (uint)(Width * Lanes)) + ((uint)cluster % (uint)Lanes));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<Vector<double>> Batch(int batch, int count = 1) =>
        MemoryMarshal.Cast<double, Vector<double>>(Values.Slice(batch * Width * Lanes, count * Width * Lanes));

    /// <summary>
    /// Starts to load a batch, if there is one. A product in register blocks reads in an order that the processor
    /// cannot foresee.
    /// </summary>
    public unsafe void Prefetch(int batch)
    {
        if (!Sse.IsSupported || batch >= Batches)
            return;
        fixed (Vector<double>* first = Batch(batch))
        {
            for (var line = (byte*)first; line < first + Width; line += 64)
                Sse.Prefetch1(line);
        }
    }

    /// <summary>An array whose values are unspecified.</summary>
    public static ClusterArray Unwritten(int clusters, int width) =>
        new(clusters, width, GC.AllocateUninitializedArray<double>(StorageFor(clusters, width)));

    /// <summary>An array of so many clusters in this one's memory. Its values are unspecified.</summary>
    public ClusterArray Shortened(int clusters) => clusters < Clusters ? new(clusters, Width, _storage) : this;

    /// <summary>Zeroes the last batch, whose spare lanes an operation may not write.</summary>
    public ClusterArray WithClearEnd()
    {
        if (Clusters > 0)
            Batch(Batches - 1).Clear();
        return this;
    }

    /// <summary>Gives one item of consecutive clusters.</summary>
    public void Read(int first, int item, Span<double> values)
    {
        for (int at = 0; at < values.Length; at++)
            values[at] = this[first + at, item];
    }

    /// <summary>Takes the numbers of one cluster after another.</summary>
    public void Load(ReadOnlySpan<double> byCluster)
    {
        for (int cluster = 0, next = 0; cluster < Clusters; cluster++)
        {
            for (int item = 0, at = Offset(cluster); item < Width; item++, at += Lanes)
                Values[at] = byCluster[next++];
        }
    }

    /// <summary>Gives the numbers of one cluster after another.</summary>
    public void Store(Span<double> byCluster)
    {
        for (int cluster = 0, next = 0; cluster < Clusters; cluster++)
        {
            for (int item = 0, at = Offset(cluster); item < Width; item++, at += Lanes)
                byCluster[next++] = Values[at];
        }
    }

    private static int StorageFor(int clusters, int width) => checked((BatchesOf(clusters) * Lanes * width) + Slack);

    private static int BatchesOf(int clusters) => (clusters + Lanes - 1) / Lanes;
}
