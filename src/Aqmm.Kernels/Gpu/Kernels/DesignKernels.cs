using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>A row's weight * psi(value) * factor. Absent vectors are ones.</summary>
internal readonly record struct RowTerm(long Weights, long Values, SmoothedLoss Loss, long Factors)
{
    public double Of(in KernelArguments args, int row)
    {
        double term = Loss.Derivative<Scalar>(args.OrOne(Values, row)).Value;
        if (Factors != 0)
            term *= args.Numbers[Factors + row];
        if (Weights != 0)
            term *= args.Numbers[Weights + row];
        return term;
    }
}

/// <summary>Each row's term, which is zero in a cluster of no weight.</summary>
internal readonly record struct WeighKernel(RowTerm Term, long Copies, long Result, long TimesCopies) : IKernel
{
    public const int Steps = 16 * RowTile.MostRowsEach;

    public void Run(in KernelArguments args, int thread)
    {
        var rows = ThreadRows.Of(args, thread >> 5, thread, 0);
        for (int row = rows.First; row < rows.End; row += RowTile.Warp)
        {
            double copies = args.Copies(Copies, row), term = 0;
            if (copies != 0)
                term = Term.Of(args, row);
            args.Numbers[Result + row] = TimesCopies == 0 ? term : term * copies;
        }
    }
}

/// <summary>
/// The sum of the terms of each cell of <see cref="Patterns"/>. A thread has every so many of a cluster.
/// </summary>
internal readonly record struct CellSumKernel(
    RowTerm Term, Items Clusters, long Starts, long Order, Strided Result, int Patterns, int ThreadsEach) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int cluster = args.Through(Clusters.Order, thread / ThreadsEach);
        ArrayView<int> starts =
            args.Integers.SubView(Starts + (cluster * Patterns)), order = args.Integers.SubView(Order);
        ArrayView<double> result = args.From(Result.Of(cluster, 0, 0));
        for (int pattern = thread % ThreadsEach; pattern < Patterns; pattern += ThreadsEach)
        {
            double sum = 0;
            for (int at = starts[pattern], end = starts[pattern + 1]; at < end; at++)
                sum += Term.Of(args, order[at]);
            result[pattern * Result.Column] = sum;
        }
    }
}

/// <summary>Some rows, cut into pieces that one thread sums over, and their weights.</summary>
/// <param name="Starts">The first position of each piece.</param>
/// <param name="Order">The row at each position.</param>
/// <param name="Weights">From <see cref="WeighKernel"/>.</param>
/// <param name="Copies">The clusters' weights, if the sum is one over clusters.</param>
internal readonly record struct Pieces(long Starts, long Order, long Weights, long Copies);

/// <summary>Adjacent places of the design, from the start of a panel.</summary>
internal readonly record struct PlaceRange(int FirstPanel, int Width)
{
    public int Panels => (Width + Panel.Width - 1) >> 2;
}

/// <summary>For each piece, the weighted sums of some columns. A thread has one panel.</summary>
internal readonly record struct ColumnSumKernel(Pieces Pieces, PlaceRange Columns, Strided Result) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int piece = thread / Columns.Panels, own = thread % Columns.Panels;
        Panel panel = args.Panel(Columns.FirstPanel + own);
        Quad sums = default;
        for (int at = args.Integers[Pieces.Starts + piece], end = args.Integers[Pieces.Starts + piece + 1];
            at < end;
            at++)
        {
            int row = args.Through(Pieces.Order, at);
            double weight = args.Numbers[Pieces.Weights + row];
            if (weight == 0)
                continue;
            sums = sums.AddScaled(weight * args.Copies(Pieces.Copies, row), args.Read(panel, row));
        }

        int first = own * Panel.Width;
        sums.Store(args, Result.Of(piece, 0, first), Result.Column, Columns.Width - first);
    }
}

/// <summary>
/// For each piece, the weighted products of two sets of columns, by rows. A thread has a tile of four by four. With
/// Lower, the tiles above the diagonal are zero.
/// </summary>
internal readonly record struct ColumnProductKernel(
    Pieces Pieces, PlaceRange Left, PlaceRange Right, Strided Result, long Lower) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int across = thread % Right.Panels, down = thread / Right.Panels % Left.Panels;
        int piece = thread / (Right.Panels * Left.Panels);
        Panel left = args.Panel(Left.FirstPanel + down), right = args.Panel(Right.FirstPanel + across);
        int at = args.Integers[Pieces.Starts + piece], end = args.Integers[Pieces.Starts + piece + 1];
        if (Lower * (across - down) > 0)
            end = at;
        Quad x = default, y = default, z = default, w = default;
        for (; at < end; at++)
        {
            int row = args.Through(Pieces.Order, at);
            double weight = args.Numbers[Pieces.Weights + row];
            if (weight == 0)
                continue;
            weight *= args.Copies(Pieces.Copies, row);
            Quad factors = args.Read(left, row), values = args.Read(right, row);
            x = x.AddScaled(weight * factors.X, values);
            y = y.AddScaled(weight * factors.Y, values);
            z = z.AddScaled(weight * factors.Z, values);
            w = w.AddScaled(weight * factors.W, values);
        }

        int rows = Left.Width - (down * Panel.Width), lanes = Right.Width - (across * Panel.Width);
        long to =
            Result.Of(piece, 0, ((down * Right.Width) + across) * Panel.Width), line = Right.Width * Result.Column;
        x.Store(args, to, Result.Column, lanes);
        y.Store(args, to + line, Result.Column, rows > 1 ? lanes : 0);
        z.Store(args, to + (2 * line), Result.Column, rows > 2 ? lanes : 0);
        w.Store(args, to + (3 * line), Result.Column, rows > 3 ? lanes : 0);
    }
}

/// <summary>
/// Puts a row of B_i in the order of the dense columns. The products are those of an effect with the places of Varying,
/// the last of which is the column of ones. A column that is constant within the cluster is a multiple of that one.
/// </summary>
internal readonly record struct CouplingKernel(
    Items Clusters, Strided Products, PlaceRange Varying, Strided Constants, Strided Result) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int cluster = args.Through(Clusters.Order, thread % Clusters.Count), effect = thread / Clusters.Count;
        long from = Products.Of(cluster, effect, 0), to = Result.Of(cluster, effect, 0);
        double total = args.Numbers[from + ((Varying.Width - 1) * Products.Column)];
        for (int column = 0; column < args.Design.DenseWidth; column++, to += Result.Column)
        {
            int place = args.Integers[args.Design.Places + column], own = place - (Varying.FirstPanel * Panel.Width);
            args.Numbers[to] = own < 0 ? total * args.Numbers[Constants.Of(cluster, 0, place)]
                : own < Varying.Width ? args.Numbers[from + (own * Products.Column)]
                : 0;
        }
    }
}

/// <summary>Response - X * coefficients.</summary>
/// <param name="Copies">The clusters' weights.</param>
/// <param name="Response">It may be absent, or the result.</param>
/// <param name="Factors">If given, they multiply the result.</param>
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
    Strided Effects,
    long Fitted,
    long Tables,
    long TableCount,
    PlaceRange Stored) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        Panel stored = args.Panel(Stored.FirstPanel);
        var rows = ThreadRows.Of(args, thread >> 5, thread, Copies);
        for (int row = rows.First; row < rows.End; row += RowTile.Warp)
        {
            if (!rows.Weighs(args, row, 0, out _))
                continue;
            double fitted = 0;
            if (Stored.Width > 0)
                fitted = args.Dot(args.RowOf(stored, row), 1, Coefficients, 1, Stored.Width);
            if (Effects.At != 0)
            {
                fitted += args.Dot(
                    args.EffectsOf(row), args.Design.Effects.Stride, Effects.At + args.Cluster(row), Effects.Row,
                    args.Design.EffectWidth);
            }

            for (long table = Tables; table < Tables + TableCount; table++)
            {
                Panel panel = args.Panels[table];
                fitted += args.Numbers[Fitted + panel.Values + args.Integers[panel.Index + row]];
            }

            for (int slot = 0; slot < args.Design.Slots; slot++)
                fitted +=
                    args.SlotValue(slot, row) * args.Numbers[Coefficients + Stored.Width + args.SlotColumn(slot, row)];
            double residual = (Response == 0 ? 0 : args.Numbers[Response + row]) - fitted;
            if (Factors != 0)
                residual *= args.Numbers[Factors + row];
            args.Numbers[Result + row] = residual;
        }
    }
}
