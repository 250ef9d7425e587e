using Aqmm.Kernels.Devices;

namespace Aqmm.Kernels.Gpu;

/// <summary>How much of a device its problems take. It is an estimate: the heap grows if it must.</summary>
internal static class Footprint
{
    /// <summary>This many problems spread the cost of an exchange thinly. More would only take more memory.</summary>
    public const int FullBatch = 128;

    /// <summary>The host works on one while the device works on the other.</summary>
    public const int Batches = 2;

    // With fewer problems, the exchanges that a second batch adds cost more than it hides.
    private const int LeastToSplit = 16;

    // The most that the default estimator holds at once.
    private const int RowVectors = 20, Blocks = 16;

    // The law's tallies, which take a row vector where that is longer.
    private const int Tallies = 1 << 17;

    /// <summary>The batches of a device with so many problems.</summary>
    public static int BatchesOf(int problems) => problems < LeastToSplit ? 1 : Batches;

    /// <summary>The most problems that fit on each of these devices at once, but at least one.</summary>
    public static int Width(RowDesign design, int wanted, GpuDevice[] devices)
    {
        long room = devices.Min(device => device.Info.MemoryBytes) / sizeof(double) * 3 / 4;
        long fitting = (room - Length(design, 0)) / OfProblem(design);
        return (int)Math.Max(Math.Min(Math.Min(wanted, Batches * FullBatch), fitting), 1);
    }

    /// <summary>
    /// Takes the memory for as many of these problems as the driver allows, and returns their number.
    /// </summary>
    public static int Reserve(LaunchQueue queue, RowDesign design, int width)
    {
        for (; ; width /= 2)
        {
            try
            {
                // A copy to or from the device takes up to 8 MB. The last batch is that of a problem on its own.
                queue.Reserve(Length(design, width), Math.Clamp(width, 4, 64) * Chain.PageLength, Batches + 1);
                return Math.Max(width, 1);
            }
            catch (DeviceMemoryException) when (width > 0)
            {
                // Other programs may hold some of the memory, and OpenCL limits the size of one buffer.
            }
        }
    }

    // The fit that the problems start from stays on the device beside them.
    private static long Length(RowDesign design, int width) =>
        GpuDesign.Length(design) + ((width + 1) * OfProblem(design));

    private static long OfProblem(RowDesign design)
    {
        long entries = design.SparseWidth == 0 ? 0 : design.Pattern.Columns.Length;
        long blocks = ((long)design.Clusters * (design.EffectWidth + design.DenseWidth)) + entries;
        return ((long)RowVectors * design.Rows) + (Blocks * blocks * design.EffectWidth) + Tallies + Chain.PageLength;
    }
}
