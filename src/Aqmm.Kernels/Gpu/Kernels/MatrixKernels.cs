using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>A small matrix for each item, which is usually a cluster. A stride of zero repeats the values.</summary>
internal readonly record struct Strided(long At, long Item, long Row, long Column)
{
    /// <summary>A row of this width for each item, one after another.</summary>
    public static Strided Rows(long at, int width) => new(at, width, 0, 1);

    /// <summary>One row-major matrix for all items.</summary>
    public static Strided Same(long at, int columns) => new(at, 0, columns, 1);

    public Strided Transposed => new(At, Item, Column, Row);

    /// <summary>The columns from this one on.</summary>
    public Strided From(int column) => new(At + (column * Column), Item, Row, Column);

    public long Of(int item, int row, int column) => At + (item * Item) + (row * Row) + (column * Column);
}

/// <summary>The first so many entries of a list of integers, or of the whole numbers.</summary>
internal readonly record struct Items(long Order, int Count);

/// <summary>What the inner index of a <see cref="MatrixStep"/> runs over.</summary>
internal enum StepKind
{
    Product,

    /// <summary>The right factor is zero above its diagonal.</summary>
    Lower,

    /// <summary>The cluster's sparse entries. The left factor has a column for each, and the right a row.</summary>
    Entries,

    /// <summary>The same, where the right factor has a row for each sparse column.</summary>
    EntryColumns,

    /// <summary>No product: Result is inverted in place, and Left gets the logarithm of its determinant.</summary>
    Invert,
}

/// <summary>Result = Start + Left * Right, for one item. Start may be the result, or absent.</summary>
internal readonly record struct MatrixStep(
    Strided Result, Strided Left, Strided Right, int Rows, int Inner, int Columns, StepKind Kind = StepKind.Product)
{
    public Strided Start { get; init; }

    /// <summary>If not zero, the product is subtracted.</summary>
    public long Subtracts { get; init; }

    public int Tiles => ((Rows + 3) >> 2) * ((Columns + 3) >> 2);

    /// <summary>The same step, transposed if that wastes less of a tile, which always has four columns.</summary>
    public MatrixStep Turned() => Kind != StepKind.Product || Rows * ((Columns + 3) >> 2) <= Columns * ((Rows + 3) >> 2)
        ? this
        : new(Result.Transposed, Right.Transposed, Left.Transposed, Columns, Inner, Rows)
        {
            Start = Start.Transposed,
            Subtracts = Subtracts,
        };
}

/// <summary>
/// Up to four rows by four columns of a product, in registers: eight loads serve sixteen multiplications.
/// </summary>
internal struct MatrixTile(int row, int column, int rows, int columns)
{
    private Quad _x, _y, _z, _w;

    public static long Steps(int inner) => 32 + (24L * inner);

    /// <summary>Adds the products at some of the inner index.</summary>
    public void Add(in KernelArguments args, Strided left, Strided right, int item, int first, int end, double weight)
    {
        long down = left.Of(item, row, first), across = right.Of(item, first, column);
        ArrayView<double> a = args.From(down), b = args.From(across);
        long i = 0, j = 0;
        if (rows == 1 && columns == 1)
        {
            double sum = 0;
            for (int k = first; k < end; k++, i += left.Column, j += right.Row)
                sum += a[i] * b[j];
            _x = new(_x.X + (weight * sum), 0, 0, 0);
            return;
        }

        // Columns past the last repeat the first, and are not stored.
        ArrayView<double> b1 = args.From(across + (columns > 1 ? right.Column : 0));
        ArrayView<double> b2 = args.From(across + (columns > 2 ? 2 * right.Column : 0));
        ArrayView<double> b3 = args.From(across + (columns > 3 ? 3 * right.Column : 0));
        for (int k = first; k < end; k++, i += left.Column, j += right.Row)
        {
            var values = new Quad(b[j], b1[j], b2[j], b3[j]);
            _x = _x.AddScaled(weight * a[i], values);
            if (rows == 1)
                continue;
            _y = _y.AddScaled(weight * a[i + left.Row], values);
            if (rows == 2)
                continue;
            _z = _z.AddScaled(weight * a[i + (2 * left.Row)], values);
            if (rows > 3)
                _w = _w.AddScaled(weight * a[i + (3 * left.Row)], values);
        }
    }

    /// <summary>Writes the tile, after adding it to the start or subtracting it, if there is one.</summary>
    public readonly void Store(in KernelArguments args, Strided result, Strided start, long subtracts, int item)
    {
        long to = result.Of(item, row, column), from = start.Of(item, row, column);
        Store(args, _x, to, result.Column, from, start, subtracts);
        if (rows > 1)
            Store(args, _y, to + result.Row, result.Column, from + start.Row, start, subtracts);
        if (rows > 2)
            Store(args, _z, to + (2 * result.Row), result.Column, from + (2 * start.Row), start, subtracts);
        if (rows > 3)
            Store(args, _w, to + (3 * result.Row), result.Column, from + (3 * start.Row), start, subtracts);
    }

    /// <summary>Writes its part of a lower triangle that is stored by rows.</summary>
    public readonly void StoreLower(in KernelArguments args, long triangle)
    {
        int lanes = row - column + 1;
        _x.Store(args, triangle + ProgramKernel.Packed(row, column), 1, lanes);
        _y.Store(args, triangle + ProgramKernel.Packed(row + 1, column), 1, rows > 1 ? lanes + 1 : 0);
        _z.Store(args, triangle + ProgramKernel.Packed(row + 2, column), 1, rows > 2 ? lanes + 2 : 0);
        _w.Store(args, triangle + ProgramKernel.Packed(row + 3, column), 1, rows > 3 ? lanes + 3 : 0);
    }

    private readonly void Store(
        in KernelArguments args, Quad line, long to, long stride, long from, Strided start, long subtracts)
    {
        if (start.At != 0)
            line = Quad.Read(args, from, start.Column, columns).AddScaled(1 - (2 * subtracts), line);
        line.Store(args, to, stride, columns);
    }
}

/// <summary>
/// Each thread takes one item through some steps. All the algebra within a cluster is such a program. A program of one
/// step may have several parts, whose threads share its tiles.
/// </summary>
internal readonly record struct ProgramKernel(long First, Items Items, int Count, int Parts) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int item = args.Through(Items.Order, thread % Items.Count);
        for (long at = First; at < First + Count; at++)
        {
            MatrixStep step = args.Steps[at];
            if (step.Kind == StepKind.Invert)
                args.Numbers[step.Left.Of(item, 0, 0)] = Invert(args, step.Result, item, step.Rows);
            else if (step.Kind > StepKind.Lower)
                MultiplyEntries(args, step, item);
            else
                Multiply(args, step, item, thread / Items.Count);
        }
    }

    /// <summary>The place of an entry in a lower triangle that is stored by rows.</summary>
    public static int Packed(int row, int column) => ((row * (row + 1)) >> 1) + column;

    private void Multiply(in KernelArguments args, MatrixStep step, int item, int part)
    {
        int across = (step.Columns + 3) >> 2, tiles = step.Tiles;
        for (int number = part; number < tiles; number += Parts)
        {
            int row = 4 * (number / across), column = 4 * (number % across);
            var tile = new MatrixTile(row, column, step.Rows - row, step.Columns - column);
            tile.Add(args, step.Left, step.Right, item, step.Kind == StepKind.Lower ? column : 0, step.Inner, 1);
            tile.Store(args, step.Result, step.Start, step.Subtracts, item);
        }
    }

    // These steps always have a start.
    private static void MultiplyEntries(in KernelArguments args, MatrixStep step, int item)
    {
        long columns = step.Kind == StepKind.Entries ? 0 : args.Design.EntryColumns;
        int first =
            args.Integers[args.Design.EntryStarts + item], end = args.Integers[args.Design.EntryStarts + item + 1];
        for (int at = 0; at < step.Rows * step.Columns; at++)
        {
            int row = at / step.Columns, column = at % step.Columns;
            double sum = 0;
            for (int entry = first; entry < end; entry++)
            {
                sum += args.Numbers[step.Left.Of(item, row, entry)]
                    * args.Numbers[step.Right.Of(item, args.Through(columns, entry), column)];
            }

            args.Numbers[step.Result.Of(item, row, column)] =
                args.Numbers[step.Start.Of(item, row, column)] + ((1 - (2 * step.Subtracts)) * sum);
        }
    }

    // Gauss-Jordan without pivoting, which a positive definite matrix does not need.
    private static double Invert(in KernelArguments args, Strided matrix, int item, int size)
    {
        double determinant = 1;
        for (int k = 0; k < size; k++)
        {
            long pivotRow = matrix.Of(item, k, 0), own = k * matrix.Column, end = size * matrix.Column;
            double pivot = args.Numbers[pivotRow + own], reciprocal = 1 / pivot;
            determinant *= pivot;
            args.Numbers[pivotRow + own] = 1;
            for (long j = 0; j < end; j += matrix.Column)
                args.Numbers[pivotRow + j] *= reciprocal;
            for (int i = 0; i < size; i++)
            {
                if (i == k)
                    continue;
                long row = matrix.Of(item, i, 0);
                double factor = args.Numbers[row + own];
                args.Numbers[row + own] = 0;
                for (long j = 0; j < end; j += matrix.Column)
                    args.Numbers[row + j] -= factor * args.Numbers[pivotRow + j];
            }
        }

        return Scalar.Log(determinant);
    }
}

/// <summary>A thread sums one tile of copies * Left * Right over every so many of the clusters.</summary>
/// <param name="Partials">A matrix for each part.</param>
/// <param name="Left">A factor.</param>
/// <param name="Right">The other.</param>
/// <param name="Clusters">Those that take part.</param>
/// <param name="Copies">Their weights.</param>
/// <param name="Rows">Of the product.</param>
/// <param name="Inner">The columns of the left factor.</param>
/// <param name="Columns">Of the product.</param>
/// <param name="Parts">The threads that share a tile.</param>
/// <param name="Lower">If not zero, only the lower triangle is made, and it is stored by rows.</param>
internal readonly record struct ClusterSumKernel(
    Strided Partials, Strided Left, Strided Right, Items Clusters, long Copies, int Rows, int Inner, int Columns,
    int Parts, long Lower) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int part = thread % Parts, across = thread / Parts, down = 0;
        for (int width = Lower == 0 ? (Columns + 3) >> 2 : 1; across >= width; width += (int)Lower, down++)
            across -= width;
        var tile = new MatrixTile(4 * down, 4 * across, Rows - (4 * down), Columns - (4 * across));
        for (int at = part; at < Clusters.Count; at += Parts)
        {
            int cluster = args.Through(Clusters.Order, at);
            tile.Add(args, Left, Right, cluster, 0, Inner, args.OrOne(Copies, cluster));
        }

        if (Lower == 0)
            tile.Store(args, Partials, default, 0, part);
        else
            tile.StoreLower(args, Partials.Of(part, 0, 0));
    }
}
