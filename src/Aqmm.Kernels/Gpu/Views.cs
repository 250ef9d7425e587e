using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// A kernel and its arguments. Threads never meet: there are no barriers, shared memory or atomics, so every sum has a
/// fixed order and every back end of ILGPU can run it.
/// </summary>
internal interface IKernel
{
    void Run(int thread);
}

/// <summary>Four columns of one row: 32 bytes, the least that a GPU fetches, so that even a gather wastes nothing.</summary>
internal readonly record struct Quad(double X, double Y, double Z, double W)
{
    public const int Width = 4;

    public double Dot(Quad other) => (X * other.X) + (Y * other.Y) + (Z * other.Z) + (W * other.W);

    public Quad AddScaled(double scale, Quad other) =>
        new(X + (scale * other.X), Y + (scale * other.Y), Z + (scale * other.Z), W + (scale * other.W));

    public void CopyTo(ArrayView<double> destination, int at)
    {
        destination[at] = X;
        destination[at + 1] = Y;
        destination[at + 2] = Z;
        destination[at + 3] = W;
    }
}

/// <summary>Up to four columns that are stored together.</summary>
/// <param name="Values">Where its distinct rows start.</param>
/// <param name="Index">Where its index starts, or <see cref="EveryRow"/> or <see cref="OneRow"/>.</param>
internal readonly record struct Panel(int Values, int Index)
{
    public const int EveryRow = -1, OneRow = -2;
}

/// <summary>The design as kernels see it. <paramref name="indices"/> starts with the cluster of each row.</summary>
internal readonly struct DesignView(ArrayView<Quad> values, ArrayView<int> indices, ArrayView<Panel> panels)
{
    public Panel Panel(int panel) => panels[panel];

    public int Index(int start, int row) => indices[start + row];

    public Quad Row(Panel panel, int row) =>
        values[panel.Values + (panel.Index >= 0 ? Index(panel.Index, row) : panel.Index == Gpu.Panel.EveryRow ? row : 0)];
}

/// <summary>The weights of the rows and of the clusters. An empty view stands for all ones.</summary>
internal readonly struct WeightView(ArrayView<double> rows, ArrayView<double> clusters, ArrayView<int> clusterOfRow)
{
    public double OfRow(int row) => rows.IntLength == 0 ? 1 : rows[row];

    public double OfCluster(int row) => clusters.IntLength == 0 ? 1 : clusters[clusterOfRow[row]];
}

/// <summary>One thread's share of a sum: the rows First, First + Stride and so on, below End.</summary>
internal readonly record struct Piece(int First, int End, int Stride)
{
    /// <summary>Up to this many adjacent pieces interleave, so that the threads of a warp read adjacent rows.</summary>
    public const int Bundle = 32;
}

/// <summary>The 4 x 4 products of the columns of two panels.</summary>
internal readonly record struct PanelPair(int Left, int Right);
