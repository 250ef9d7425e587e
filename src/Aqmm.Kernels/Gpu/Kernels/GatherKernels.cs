using Aqmm.Kernels.Shards;
using ILGPU;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The rows of positive weight whose scale is not zero, or without scales those strictly between the limits.
/// </summary>
internal readonly record struct Choice(
    WeightView Weights, long Values, long Scales, double Low, double High, long Absolute)
{
    public const int Sums = (int)Bracket.Place.RowsInside + 1;
}

/// <summary>
/// Each thread's sums of <see cref="Bracket.Place"/>, the last of which counts its chosen rows, and a bit for each of
/// its rows that says whether it is chosen.
/// </summary>
internal readonly record struct CountKernel(Choice Choice, long Partials, long Marks) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        var rows = ThreadRows.Of(args, thread >> 5, thread, Choice.Weights.Copies);
        ArrayView<double> values = args.From(Choice.Scales == 0 ? Choice.Values : Choice.Scales);
        double below = 0, atLow = 0, inside = 0, atHigh = 0;
        int count = 0, marks = 0;
        for (int row = rows.First, bit = 1; row < rows.End; row += RowTile.Warp, bit <<= 1)
        {
            if (!rows.Weighs(args, row, Choice.Weights.Rows, out double weight))
                continue;
            double value = Choice.Absolute == 0 ? values[row] : XMath.Abs(values[row]);
            if (value > Choice.High)
                continue;
            if (value < Choice.Low)
            {
                below += weight;
            }
            else if (value == Choice.Low)
            {
                atLow += weight;
            }
            else if (value == Choice.High)
            {
                atHigh += weight;
            }
            else if (value < Choice.High && weight > 0)
            {
                inside += weight;
                marks |= bit;
                count++;
            }
        }

        long to = Partials + ((long)thread * Choice.Sums);
        new Quad(below, atLow, inside, atHigh).Store(args, to, 1, 4);
        args.Numbers[to + Choice.Sums - 1] = count;
        args.Integers[Marks + thread] = marks;
    }
}

/// <summary>
/// Writes one in Stride of the chosen rows, as <see cref="Bracket"/> or <see cref="GatherRows"/> asks. A thread has one
/// of those, and finds it by the counts: first its group of tiles, then its tile, its thread and its bit.
/// </summary>
/// <param name="Choice">The rows.</param>
/// <param name="Before">For each group, the chosen rows of those before it.</param>
/// <param name="OfTiles">The sums of each tile.</param>
/// <param name="OfThreads">Those of each thread that counted.</param>
/// <param name="Marks">Its bits.</param>
/// <param name="Columns">The dense columns to gather.</param>
/// <param name="Result">A row for each thread.</param>
/// <param name="Groups">Their number.</param>
/// <param name="ColumnCount">Their number.</param>
/// <param name="Stride">One in so many.</param>
internal readonly record struct CollectKernel(
    Choice Choice, long Before, long OfTiles, long OfThreads, long Marks, long Columns, long Result, int Groups,
    int ColumnCount, long Stride) : IKernel
{
    public const int GroupSize = 32;

    public void Run(in KernelArguments args, int thread)
    {
        int rank = thread * (int)Stride, group = 0;
        for (int last = Groups - 1; group < last;)
        {
            int middle = (group + last + 1) >> 1;
            if (args.Integers[Before + middle] <= rank)
                group = middle;
            else
                last = middle - 1;
        }

        rank -= args.Integers[Before + group];
        int tile = Find(args, OfTiles, group * GroupSize, ref rank);
        int counter = Find(args, OfThreads, tile * RowTile.Warp, ref rank);
        int row = args.Tiles[args.Design.Tiles + tile].First + (counter & (RowTile.Warp - 1));
        for (int marks = args.Integers[Marks + counter]; rank > 0 || (marks & 1) == 0; marks >>= 1, row += RowTile.Warp)
            rank -= marks & 1;
        Write(args, Result + ((long)thread * (ColumnCount + 2)), row);
    }

    // The part that holds the row of this rank, which becomes its rank there.
    private static int Find(in KernelArguments args, long sums, int part, ref int rank)
    {
        for (long at = sums + ((part + 1L) * Choice.Sums) - 1; ; at += Choice.Sums, part++)
        {
            int count = (int)args.Numbers[at];
            if (rank < count)
                return part;
            rank -= count;
        }
    }

    private void Write(in KernelArguments args, long to, int row)
    {
        double weight = args.Copies(Choice.Weights.Copies, row) * args.OrOne(Choice.Weights.Rows, row);
        double value = args.Numbers[Choice.Values + row];
        args.Numbers[to] = Choice.Scales != 0 ? weight : Choice.Absolute == 0 ? value : XMath.Abs(value);
        args.Numbers[to + 1] = Choice.Scales == 0 ? weight : value;
        for (int at = 0; at < ColumnCount; at++)
            args.Numbers[to + 2 + at] =
                args.Numbers[Choice.Scales + row] * args.Dense(args.Integers[Columns + at], row);
    }
}
