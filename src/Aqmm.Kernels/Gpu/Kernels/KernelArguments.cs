using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// A kernel and the arguments of one problem. Threads never meet: there are no barriers, shared memory or atomics, so
/// every sum has a fixed order and every back end of ILGPU can run it. Arrays are addresses in the heap, and address
/// zero means that there is none.
/// </summary>
internal interface IKernel
{
    void Run(in KernelArguments args, int thread);
}

/// <summary>One problem's share of a launch.</summary>
internal readonly record struct Job<TKernel>(long Threads, TKernel Kernel)
    where TKernel : unmanaged, IKernel;

/// <summary>The jobs of a launch. Each gets as many threads as the largest needs.</summary>
/// <param name="First">The address of the first.</param>
/// <param name="FirstThread">That of each job, which is not zero where a long job takes several launches.</param>
/// <param name="ThreadsEach">Of the largest.</param>
/// <param name="Threads">Of them all.</param>
/// <param name="Launched">The threads that the device starts, which take turns if they are fewer.</param>
internal readonly record struct Grid(long First, int FirstThread, int ThreadsEach, int Threads, int Launched);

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
/// <param name="Tiles">The rows of each warp.</param>
/// <param name="Effects">Z again, column by column, where a panel's Stride is the length of a column.</param>
/// <param name="Panels">
/// All the columns, four at a time. A column's place is four times its panel plus its lane.
/// </param>
/// <param name="Places">The place of each dense column.</param>
/// <param name="EntryStarts">The first sparse entry of each cluster.</param>
/// <param name="EntryColumns">The column of each sparse entry, counted from the first sparse one.</param>
/// <param name="SlotColumns">For each slot and row, its column, counted in the same way.</param>
/// <param name="Rows">Their number.</param>
/// <param name="TileCount">The number of tiles.</param>
/// <param name="DenseWidth">As in <see cref="RowDesign"/>.</param>
/// <param name="EffectWidth">As in <see cref="RowDesign"/>.</param>
/// <param name="Slots">Their number.</param>
/// <param name="SlotPanel">The panel of the first slot's values.</param>
internal readonly record struct DesignView(
    long ClusterOfRow,
    long Tiles,
    Panel Effects,
    long Panels,
    long Places,
    long EntryStarts,
    long EntryColumns,
    long SlotColumns,
    int Rows,
    int TileCount,
    int DenseWidth,
    int EffectWidth,
    int Slots,
    int SlotPanel);

/// <summary>
/// What every kernel is given: the device's one buffer, seen as each type that it holds, and the design there. An
/// address counts items of its own type.
/// </summary>
internal readonly struct KernelArguments(ArrayView<double> numbers, DesignView design)
{
    public readonly ArrayView<double> Numbers = numbers;
    public readonly ArrayView<int> Integers = numbers.Cast<int>();
    public readonly ArrayView<Panel> Panels = numbers.Cast<Panel>();
    public readonly ArrayView<MatrixStep> Steps = numbers.Cast<MatrixStep>();
    public readonly ArrayView<RowTile> Tiles = numbers.Cast<RowTile>();
    public readonly DesignView Design = design;

    /// <summary>The numbers from an address on. Taken before a loop, it spares each access there an addition.</summary>
    public ArrayView<double> From(long address) => Numbers.SubView(address);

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

    public double Dot(long left, long leftStep, long right, long rightStep, int length)
    {
        double sum = 0;
        for (int at = 0; at < length; at++, left += leftStep, right += rightStep)
            sum += Numbers[left] * Numbers[right];
        return sum;
    }

    /// <summary>Where a row's first effect is. The others follow at steps of the effects' Stride.</summary>
    public long EffectsOf(int row) => Design.Effects.Values + Through(Design.Effects.Index, row);

    public int SlotColumn(int slot, int row) => Integers[Design.SlotColumns + ((long)slot * Design.Rows) + row];

    public double SlotValue(int slot, int row) => Numbers[RowOf(Panel(Design.SlotPanel + slot), row)];
}

/// <summary>Four columns of one row. Lanes past a table's last column hold other finite numbers.</summary>
internal readonly record struct Quad(double X, double Y, double Z, double W)
{
    public Quad AddScaled(double scale, Quad other) =>
        new(X + (scale * other.X), Y + (scale * other.Y), Z + (scale * other.Z), W + (scale * other.W));

    /// <summary>The first lanes, of which there is at least one. The others repeat it.</summary>
    public static Quad Read(in KernelArguments args, long at, long stride, int lanes) => new(
        args.Numbers[at],
        args.Numbers[lanes > 1 ? at + stride : at],
        args.Numbers[lanes > 2 ? at + (2 * stride) : at],
        args.Numbers[lanes > 3 ? at + (3 * stride) : at]);

    /// <summary>Writes the first lanes, of which there may be none.</summary>
    public void Store(in KernelArguments args, long at, long stride, int lanes)
    {
        if (lanes > 0)
            args.Numbers[at] = X;
        if (lanes > 1)
            args.Numbers[at + stride] = Y;
        if (lanes > 2)
            args.Numbers[at + (2 * stride)] = Z;
        if (lanes > 3)
            args.Numbers[at + (3 * stride)] = W;
    }
}
