using ILGPU;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// A kernel and the arguments of one problem. Threads never meet: there are no barriers, shared memory or atomics, so
/// every sum has a fixed order and every back end of ILGPU can run it. Arrays are addresses in the <see cref="Scene"/>,
/// and address zero means that there is none.
/// </summary>
internal interface IKernel
{
    void Run(in Scene scene, int thread);
}

/// <summary>One problem's share of a launch.</summary>
internal readonly record struct Job<TKernel>(long Threads, TKernel Kernel)
    where TKernel : unmanaged, IKernel;

/// <summary>The jobs of a launch. Each gets as many threads as the largest needs.</summary>
/// <param name="First">The address of the first.</param>
/// <param name="ThreadsEach">Of the largest.</param>
/// <param name="Threads">Of them all.</param>
/// <param name="Launched">The threads that the device starts, which take turns if they are fewer.</param>
internal readonly record struct Grid(long First, int ThreadsEach, int Threads, int Launched);

/// <summary>
/// Adjacent columns of the design. A row's values start at Values + Stride * (its entry of the index).
/// </summary>
/// <param name="Values">Where the first distinct row starts.</param>
/// <param name="Index">An integer for each row. Without it each row has its own values.</param>
/// <param name="Stride">The distance between distinct rows.</param>
internal readonly record struct Panel(long Values, long Index, long Stride)
{
    /// <summary>Kernels read this many columns at once: 32 bytes, the least that a GPU fetches.</summary>
    public const int Width = 4;
}

/// <summary>The addresses of a problem's weights.</summary>
internal readonly record struct WeightView(long Rows, long Copies);

/// <summary>What every kernel knows of the design.</summary>
/// <param name="ClusterOfRow">Integers.</param>
/// <param name="Panels">
/// All the columns, four at a time. A column's place is four times its panel plus its lane.
/// </param>
/// <param name="Places">The place of each dense column.</param>
/// <param name="EntryStarts">The first sparse entry of each cluster.</param>
/// <param name="EntryColumns">The column of each sparse entry, counted from the first sparse one.</param>
/// <param name="SlotColumns">For each slot and row, its column, counted in the same way.</param>
/// <param name="Rows">Their number.</param>
/// <param name="DenseWidth">As in <see cref="RowDesign"/>.</param>
/// <param name="EffectWidth">As in <see cref="RowDesign"/>.</param>
/// <param name="Slots">Their number.</param>
/// <param name="EffectPanel">The first panel of Z.</param>
/// <param name="SlotPanel">The panel of the first slot's values.</param>
internal readonly record struct DesignView(
    long ClusterOfRow,
    long Panels,
    long Places,
    long EntryStarts,
    long EntryColumns,
    long SlotColumns,
    int Rows,
    int DenseWidth,
    int EffectWidth,
    int Slots,
    int EffectPanel,
    int SlotPanel);

/// <summary>
/// The device's one buffer, seen as each type that it holds. An address counts items of its own type.
/// </summary>
internal readonly struct Scene(ArrayView<double> numbers, DesignView design)
{
    public readonly ArrayView<double> Numbers = numbers;
    public readonly ArrayView<int> Integers = numbers.Cast<int>();
    public readonly ArrayView<Panel> Panels = numbers.Cast<Panel>();
    public readonly ArrayView<MatrixStep> Steps = numbers.Cast<MatrixStep>();
    public readonly DesignView Design = design;

    public int Cluster(int row) => Integers[Design.ClusterOfRow + row];

    /// <summary>An entry of a vector whose absence means all ones.</summary>
    public double OrOne(long vector, int item) => vector == 0 ? 1 : Numbers[vector + item];

    /// <summary>An entry of an index whose absence means the identity.</summary>
    public int Through(long index, int item) => index == 0 ? item : Integers[index + item];

    public double Copies(long copies, int row) => copies == 0 ? 1 : Numbers[copies + Cluster(row)];

    public Panel Panel(int panel) => Panels[Design.Panels + panel];

    public long RowOf(Panel panel, int row) => panel.Values + (panel.Stride * Through(panel.Index, row));

    public Quad Read(Panel panel, int row)
    {
        long at = RowOf(panel, row);
        return new(Numbers[at], Numbers[at + 1], Numbers[at + 2], Numbers[at + 3]);
    }

    public double Dense(int column, int row)
    {
        int place = Integers[Design.Places + column];
        return Numbers[RowOf(Panel(place >> 2), row) + (place & 3)];
    }

    public double Dot(long left, long right, int length)
    {
        double sum = 0;
        for (int at = 0; at < length; at++)
            sum += Numbers[left + at] * Numbers[right + at];
        return sum;
    }

    public int SlotColumn(int slot, int row) => Integers[Design.SlotColumns + ((long)slot * Design.Rows) + row];

    public double SlotValue(int slot, int row) => Numbers[RowOf(Panel(Design.SlotPanel + slot), row)];
}

/// <summary>Four columns of one row. Lanes past a table's last column hold other finite numbers.</summary>
internal readonly record struct Quad(double X, double Y, double Z, double W)
{
    public Quad AddScaled(double scale, Quad other) =>
        new(X + (scale * other.X), Y + (scale * other.Y), Z + (scale * other.Z), W + (scale * other.W));

    /// <summary>Writes the first lanes, of which there may be none.</summary>
    public void Store(in Scene scene, long at, int lanes)
    {
        if (lanes > 0)
            scene.Numbers[at] = X;
        if (lanes > 1)
            scene.Numbers[at + 1] = Y;
        if (lanes > 2)
            scene.Numbers[at + 2] = Z;
        if (lanes > 3)
            scene.Numbers[at + 3] = W;
    }
}

/// <summary>Gives each thread this many rows, interleaved so that the threads of a warp read adjacent ones.</summary>
internal readonly record struct Stripes(long RowsEach)
{
    public const int Warp = 32;

    /// <summary>For a kernel that has no sums, and so may use many threads.</summary>
    public static Stripes Short => new(16);

    public int Threads(int rows) => (int)XMath.DivRoundUp(rows, Warp * RowsEach) * Warp;

    public int First(int thread) => ((thread >> 5) * Warp * (int)RowsEach) + (thread & (Warp - 1));

    public int End(int thread, int rows)
    {
        long end = ((thread >> 5) + 1) * Warp * RowsEach;
        return end < rows ? (int)end : rows;
    }
}
