using Aqmm.Kernels.Shards;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The rows of positive weight whose scale is not zero, or without scales those strictly between the limits.
/// </summary>
internal readonly record struct Choice(
    Stripes Stripes, WeightView Weights, long Values, long Scales, double Low, double High, long Absolute)
{
    public const int Sums = (int)Bracket.Place.RowsInside + 1;

    public double Weight(in Scene scene, int row)
    {
        double copies = scene.Copies(Weights.Copies, row);
        return copies == 0 ? 0 : copies * scene.OrOne(Weights.Rows, row);
    }

    public double Value(in Scene scene, int row) =>
        Absolute == 0 ? scene.Numbers[Values + row] : XMath.Abs(scene.Numbers[Values + row]);

    /// <summary>One for a chosen row, and zero for another.</summary>
    public double Takes(in Scene scene, int row, double value) => Scales == 0
        ? (Scalar.IsLess(Low, value) * Scalar.IsLess(value, High)).Value
        : Scalar.IsLess(0, XMath.Abs(scene.Numbers[Scales + row])).Value;
}

/// <summary>Each thread's sums of <see cref="Bracket.Place"/>, the last of which counts its chosen rows.</summary>
internal readonly record struct CountKernel(Choice Choice, long Partials) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        double below = 0, atLow = 0, inside = 0, atHigh = 0, count = 0;
        int end = Choice.Stripes.End(thread, scene.Design.Rows);
        for (int row = Choice.Stripes.First(thread); row < end; row += Stripes.Warp)
        {
            double weight = Choice.Weight(scene, row);
            if (weight == 0)
                continue;
            double value = Choice.Value(scene, row), taken = Choice.Takes(scene, row, value);
            count += taken;
            inside += taken * weight;
            if (value < Choice.Low)
                below += weight;
            else if (value == Choice.Low)
                atLow += weight;
            else if (value == Choice.High)
                atHigh += weight;
        }

        long to = Partials + ((long)thread * Choice.Sums);
        new Quad(below, atLow, inside, atHigh).Store(scene, to, 4);
        scene.Numbers[to + Choice.Sums - 1] = count;
    }
}

/// <summary>
/// Writes one in Stride of the chosen rows, as <see cref="Bracket"/> or <see cref="GatherRows"/> asks. A thread finds
/// its place from the counts of the threads before it, which Groups has added up GroupSize at a time.
/// </summary>
internal readonly record struct CollectKernel(
    Choice Choice, long Partials, long Groups, long Columns, long Result, int ColumnCount, int Stride) : IKernel
{
    public const int GroupSize = 128;

    public void Run(in Scene scene, int thread)
    {
        if (Count(scene, Partials, thread, thread + 1) == 0)
            return;
        int group = thread / GroupSize, end = Choice.Stripes.End(thread, scene.Design.Rows);
        int rank = new Scalar(Count(scene, Groups, 0, group) + Count(scene, Partials, group * GroupSize, thread))
            .Place(scene.Design.Rows);
        for (int row = Choice.Stripes.First(thread); row < end; row += Stripes.Warp)
        {
            double weight = Choice.Weight(scene, row), value = Choice.Value(scene, row);
            if (weight * Choice.Takes(scene, row, value) == 0)
                continue;
            if (rank % Stride == 0)
                Write(scene, Result + ((long)(rank / Stride) * (ColumnCount + 2)), row, value, weight);
            rank++;
        }
    }

    private static double Count(in Scene scene, long sums, int first, int end)
    {
        double count = 0;
        for (long part = first; part < end; part++)
            count += scene.Numbers[sums + (part * Choice.Sums) + Choice.Sums - 1];
        return count;
    }

    private void Write(in Scene scene, long to, int row, double value, double weight)
    {
        scene.Numbers[to] = Choice.Scales == 0 ? value : weight;
        scene.Numbers[to + 1] = Choice.Scales == 0 ? weight : value;
        for (int at = 0; at < ColumnCount; at++)
        {
            scene.Numbers[to + 2 + at] =
                scene.Numbers[Choice.Scales + row] * scene.Dense(scene.Integers[Columns + at], row);
        }
    }
}
