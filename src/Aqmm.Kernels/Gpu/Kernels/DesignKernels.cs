namespace Aqmm.Kernels.Gpu;

/// <summary>
/// Each cell's sum of weight * psi(value), which is zero in a cluster of no weight. Absent values are ones. The rows of
/// a cell are those of Order from its start on, and without starts each row is a cell.
/// </summary>
internal readonly record struct WeighKernel(
    WeightView Weights, long Values, SmoothedLoss Loss, long Factors, long Starts, long Order, long Result, int Cells,
    int TimesCopies)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int end = Stripes.Short.End(thread, Cells);
        for (int cell = Stripes.Short.First(thread); cell < end; cell += Stripes.Warp)
        {
            int at = scene.Through(Starts, cell), last = scene.Through(Starts, cell + 1);
            double copies = scene.Copies(Weights.Copies, scene.Through(Order, at)), sum = 0;
            if (copies == 0)
                last = at;
            for (; at < last; at++)
            {
                int row = scene.Through(Order, at);
                double psi = Loss.Derivative<Scalar>(scene.OrOne(Values, row)).Value;
                sum += scene.OrOne(Weights.Rows, row) * (psi * scene.OrOne(Factors, row));
            }

            scene.Numbers[Result + cell] = TimesCopies == 0 ? sum : sum * copies;
        }
    }
}

/// <summary>Some cells, cut into pieces that one thread sums over, and their weights.</summary>
/// <param name="Starts">The first position of each piece.</param>
/// <param name="Order">The cell at each position.</param>
/// <param name="RowOfCell">A row that stands for each cell.</param>
/// <param name="Weights">From <see cref="WeighKernel"/>.</param>
/// <param name="Copies">The clusters' weights, if the sum is one over clusters.</param>
internal readonly record struct Pieces(long Starts, long Order, long RowOfCell, long Weights, long Copies);

/// <summary>Adjacent places of the design, from the start of a panel.</summary>
internal readonly record struct PlaceRange(int FirstPanel, int Width)
{
    public int Panels => (Width + Panel.Width - 1) >> 2;
}

/// <summary>For each piece, the weighted sums of some columns. A thread has one panel.</summary>
internal readonly record struct ColumnSumKernel(Pieces Pieces, PlaceRange Columns, long Result) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int piece = thread / Columns.Panels, own = thread % Columns.Panels;
        Panel panel = scene.Panel(Columns.FirstPanel + own);
        Quad sums = default;
        for (int at = scene.Integers[Pieces.Starts + piece], end = scene.Integers[Pieces.Starts + piece + 1];
            at < end;
            at++)
        {
            int cell = scene.Through(Pieces.Order, at);
            double weight = scene.Numbers[Pieces.Weights + cell];
            if (weight == 0)
                continue;
            int row = scene.Through(Pieces.RowOfCell, cell);
            sums = sums.AddScaled(weight * scene.Copies(Pieces.Copies, row), scene.Read(panel, row));
        }

        int first = own * Panel.Width;
        sums.Store(scene, Result + ((long)piece * Columns.Width) + first, Columns.Width - first);
    }
}

/// <summary>
/// For each piece, the weighted products of two sets of columns, by rows. A thread has a tile of four by four. With
/// Lower, the tiles above the diagonal are zero.
/// </summary>
internal readonly record struct ColumnProductKernel(
    Pieces Pieces, PlaceRange Left, PlaceRange Right, long Result, long Lower) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int across = thread % Right.Panels, down = thread / Right.Panels % Left.Panels;
        int piece = thread / (Right.Panels * Left.Panels);
        Panel left = scene.Panel(Left.FirstPanel + down), right = scene.Panel(Right.FirstPanel + across);
        int at = scene.Integers[Pieces.Starts + piece], end = scene.Integers[Pieces.Starts + piece + 1];
        if (Lower * (across - down) > 0)
            end = at;
        Quad x = default, y = default, z = default, w = default;
        for (; at < end; at++)
        {
            int cell = scene.Through(Pieces.Order, at);
            double weight = scene.Numbers[Pieces.Weights + cell];
            if (weight == 0)
                continue;
            int row = scene.Through(Pieces.RowOfCell, cell);
            weight *= scene.Copies(Pieces.Copies, row);
            Quad factors = scene.Read(left, row), values = scene.Read(right, row);
            x = x.AddScaled(weight * factors.X, values);
            y = y.AddScaled(weight * factors.Y, values);
            z = z.AddScaled(weight * factors.Z, values);
            w = w.AddScaled(weight * factors.W, values);
        }

        int rows = Left.Width - (down * Panel.Width), lanes = Right.Width - (across * Panel.Width);
        long to = Result + ((((long)piece * Left.Width) + (down * Panel.Width)) * Right.Width) + (across * Panel.Width);
        x.Store(scene, to, lanes);
        y.Store(scene, to + Right.Width, rows > 1 ? lanes : 0);
        z.Store(scene, to + (2 * Right.Width), rows > 2 ? lanes : 0);
        w.Store(scene, to + (3 * Right.Width), rows > 3 ? lanes : 0);
    }
}

/// <summary>
/// Puts a row of B_i in the order of the dense columns. The products are those of an effect with the places of Varying,
/// the last of which is the column of ones. A column that is constant within the cluster is a multiple of that one.
/// </summary>
internal readonly record struct CouplingKernel(long Products, PlaceRange Varying, Strided Constants, long Result)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int width = scene.Design.DenseWidth, cluster = thread / scene.Design.EffectWidth;
        long from = Products + ((long)thread * Varying.Width), to = Result + ((long)thread * width);
        for (int column = 0; column < width; column++)
        {
            int place = scene.Integers[scene.Design.Places + column], own = place - (Varying.FirstPanel * Panel.Width);
            scene.Numbers[to + column] =
                own < 0 ? scene.Numbers[from + Varying.Width - 1] * scene.Numbers[Constants.Of(cluster, 0, place)]
                : own < Varying.Width ? scene.Numbers[from + own]
                : 0;
        }
    }
}

/// <summary>Response - X * coefficients.</summary>
/// <param name="Copies">The clusters' weights.</param>
/// <param name="Response">It may be absent, or the result.</param>
/// <param name="Result">A number for each row.</param>
/// <param name="Coefficients">Of the places of Stored, and then of the sparse columns.</param>
/// <param name="Effects">The clusters' coefficients.</param>
/// <param name="Fitted">The part of each distinct row of each table.</param>
/// <param name="Tables">Panels whose Values say where a table's parts start in Fitted.</param>
/// <param name="TableCount">Their number.</param>
/// <param name="Stored">The columns with a value for every row.</param>
internal readonly record struct ResidualKernel(
    long Copies,
    long Response,
    long Factors,
    long Result,
    long Coefficients,
    long Effects,
    long Fitted,
    long Tables,
    long TableCount,
    PlaceRange Stored) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        Panel stored = scene.Panel(Stored.FirstPanel), effects = scene.Panel(scene.Design.EffectPanel);
        int end = Stripes.Short.End(thread, scene.Design.Rows), size = Effects == 0 ? 0 : scene.Design.EffectWidth;
        for (int row = Stripes.Short.First(thread); row < end; row += Stripes.Warp)
        {
            int cluster = scene.Cluster(row);
            if (scene.OrOne(Copies, cluster) == 0)
                continue;
            double fitted = scene.Dot(scene.RowOf(stored, row), Coefficients, Stored.Width)
                + scene.Dot(scene.RowOf(effects, row), Effects + ((long)cluster * size), size);
            for (long table = Tables; table < Tables + TableCount; table++)
                fitted += scene.Numbers[Fitted + scene.RowOf(scene.Panels[table], row)];
            for (int slot = 0; slot < scene.Design.Slots; slot++)
            {
                fitted += scene.SlotValue(slot, row)
                    * scene.Numbers[Coefficients + Stored.Width + scene.SlotColumn(slot, row)];
            }

            double residual = (Response == 0 ? 0 : scene.Numbers[Response + row]) - fitted;
            scene.Numbers[Result + row] = residual * scene.OrOne(Factors, row);
        }
    }
}
