namespace Aqmm.Kernels.Gpu;

/// <summary>A small matrix for each item, which is usually a cluster. A stride of zero repeats the values.</summary>
internal readonly record struct Strided(long At, long Item, int Row, int Column)
{
    /// <summary>Row-major matrices, one after another.</summary>
    public static Strided Each(long at, int rows, int columns) => new(at, rows * columns, columns, 1);

    /// <summary>One row-major matrix for all items.</summary>
    public static Strided Same(long at, int columns) => new(at, 0, columns, 1);

    public Strided Transposed => new(At, Item, Column, Row);

    public long Of(int item, int row, int column) => At + (item * Item) + (row * Row) + (column * Column);
}

/// <summary>What the inner index of a <see cref="MatrixStep"/> runs over.</summary>
internal enum StepKind
{
    Product,

    /// <summary>The right factor is symmetric, and holds its lower triangle by rows.</summary>
    Symmetric,

    /// <summary>The cluster's sparse entries. The left factor has a column for each, and the right a row.</summary>
    Entries,

    /// <summary>The same, where the right factor has a row for each sparse column.</summary>
    EntryColumns,

    /// <summary>No product: Result is inverted in place, and Left gets the logarithm of its determinant.</summary>
    Invert,
}

/// <summary>Result = Keep * Start + Scale * Left * Right, for one item. Start may be the result, or absent.</summary>
internal readonly record struct MatrixStep(
    Strided Result, Strided Left, Strided Right, int Rows, int Inner, int Columns, StepKind Kind = StepKind.Product)
{
    public Strided Start { get; init; }

    public double Keep { get; init; } = 1;

    public double Scale { get; init; } = 1;
}

/// <summary>
/// Each thread takes one item through some steps. All the algebra within a cluster is such a program.
/// </summary>
internal readonly record struct ProgramKernel(long First, long Count) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        for (long at = First; at < First + Count; at++)
        {
            MatrixStep step = scene.Steps[at];
            if (step.Kind == StepKind.Invert)
                scene.Numbers[step.Left.Of(thread, 0, 0)] = Invert(scene, step.Result.Of(thread, 0, 0), step.Rows);
            else
                Multiply(scene, step, thread);
        }
    }

    /// <summary>The place of an entry in a lower triangle that is stored by rows.</summary>
    public static int Packed(int row, int column) =>
        row > column ? ((row * (row + 1)) >> 1) + column : ((column * (column + 1)) >> 1) + row;

    private static void Multiply(in Scene scene, MatrixStep step, int item)
    {
        for (int row = 0; row < step.Rows; row++)
        {
            for (int column = 0; column < step.Columns; column++)
            {
                double value = step.Scale * Entry(scene, step, item, row, column);
                if (step.Start.At != 0)
                    value += step.Keep * scene.Numbers[step.Start.Of(item, row, column)];
                scene.Numbers[step.Result.Of(item, row, column)] = value;
            }
        }
    }

    private static double Entry(in Scene scene, MatrixStep step, int item, int row, int column)
    {
        long left = step.Left.Of(item, row, 0), right = step.Right.Of(item, 0, column);
        double sum = 0;
        if (step.Kind == StepKind.Product)
        {
            for (int k = 0; k < step.Inner; k++, left += step.Left.Column, right += step.Right.Row)
                sum += scene.Numbers[left] * scene.Numbers[right];
        }
        else if (step.Kind == StepKind.Symmetric)
        {
            for (int k = 0; k < step.Inner; k++, left += step.Left.Column)
                sum += scene.Numbers[left] * scene.Numbers[step.Right.At + Packed(k, column)];
        }
        else
        {
            long columns = step.Kind == StepKind.Entries ? 0 : scene.Design.EntryColumns;
            int end = scene.Integers[scene.Design.EntryStarts + item + 1];
            for (int entry = scene.Integers[scene.Design.EntryStarts + item]; entry < end; entry++)
            {
                sum += scene.Numbers[left + ((long)entry * step.Left.Column)]
                    * scene.Numbers[right + ((long)scene.Through(columns, entry) * step.Right.Row)];
            }
        }

        return sum;
    }

    // Gauss-Jordan without pivoting, which a positive definite matrix does not need.
    private static double Invert(in Scene scene, long matrix, int size)
    {
        double determinant = 1;
        for (int k = 0; k < size; k++)
        {
            long pivotRow = matrix + (k * size);
            double pivot = scene.Numbers[pivotRow + k], reciprocal = 1 / pivot;
            determinant *= pivot;
            scene.Numbers[pivotRow + k] = 1;
            for (int j = 0; j < size; j++)
                scene.Numbers[pivotRow + j] *= reciprocal;
            for (int i = 0; i < size; i++)
            {
                if (i == k)
                    continue;
                long row = matrix + (i * size);
                double factor = scene.Numbers[row + k];
                scene.Numbers[row + k] = 0;
                for (int j = 0; j < size; j++)
                    scene.Numbers[row + j] -= factor * scene.Numbers[pivotRow + j];
            }
        }

        return Scalar.Log(determinant);
    }
}

/// <summary>A thread sums one entry of copies * Left * Right over one run of clusters.</summary>
/// <param name="Left">A factor.</param>
/// <param name="Right">The other.</param>
/// <param name="Copies">The clusters' weights.</param>
/// <param name="Partials">A row of entries for each run.</param>
/// <param name="Inner">The columns of the left factor.</param>
/// <param name="Columns">Those of the right, or zero for the lower triangle of a square.</param>
/// <param name="Entries">Of the product.</param>
/// <param name="Clusters">Their number.</param>
/// <param name="RunLength">The clusters of a run.</param>
internal readonly record struct ClusterSumKernel(
    Strided Left,
    Strided Right,
    long Copies,
    long Partials,
    int Inner,
    int Columns,
    int Entries,
    int Clusters,
    long RunLength) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int row = 0, column = thread % Entries, first = thread / Entries * (int)RunLength;
        if (Columns > 0)
        {
            row = column / Columns;
            column %= Columns;
        }
        else
        {
            for (; column > row; row++)
                column -= row + 1;
        }

        double total = 0;
        int end = Clusters - first < RunLength ? Clusters : first + (int)RunLength;
        for (int cluster = first; cluster < end; cluster++)
        {
            double copies = scene.OrOne(Copies, cluster), sum = 0;
            if (copies == 0)
                continue;
            long left = Left.Of(cluster, row, 0), right = Right.Of(cluster, 0, column);
            for (int k = 0; k < Inner; k++, left += Left.Column, right += Right.Row)
                sum += scene.Numbers[left] * scene.Numbers[right];
            total += copies * sum;
        }

        scene.Numbers[Partials + thread] = total;
    }
}

/// <summary>Adds up groups of rows of partial sums: those that Starts marks, or else GroupSize at a time.</summary>
internal readonly record struct FoldKernel(long From, long To, long Starts, int Width, int Parts, long GroupSize)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int group = thread / Width, first = group * (int)GroupSize;
        int end = Parts - first < GroupSize ? Parts : first + (int)GroupSize;
        if (Starts != 0)
        {
            first = scene.Integers[Starts + group];
            end = scene.Integers[Starts + group + 1];
        }

        double sum = 0;
        long at = From + ((long)first * Width) + (thread % Width);
        for (int part = first; part < end; part++, at += Width)
            sum += scene.Numbers[at];
        scene.Numbers[To + thread] = sum;
    }
}
