using Aqmm.Kernels.Devices;

namespace Aqmm.Kernels.Gpu;

/// <summary>How much of a device a batch takes. It is an estimate: the heap grows if it must.</summary>
internal static class Footprint
{
    /// <summary>This many problems spread a launch's cost thinly. More would only take more memory.</summary>
    public const int MostProblems = 16;

    // The most that the default estimator holds at once, and a little more.
    private const int RowVectors = 20, Blocks = 16;

    /// <summary>
    /// The doubles of the area for arguments, of that for results, and of a problem's partial sums: 2 MB, or less on a
    /// small device.
    /// </summary>
    public static int Area(GpuDevice device) => (int)Math.Clamp(device.Info.MemoryBytes >> 15, 1 << 12, 1 << 18);

    /// <summary>The most problems that fit on each of these devices at once, but at least one.</summary>
    public static int Width(RowDesign design, int wanted, GpuDevice[] devices)
    {
        long room = devices.Min(device => device.Info.MemoryBytes) / sizeof(double) * 3 / 4;
        long fitting = (room - Length(design, 0, devices[0])) / OfProblem(design, devices[0]);
        return (int)Math.Max(Math.Min(Math.Min(wanted, MostProblems), fitting), 1);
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
                queue.Reserve(Length(design, width, queue.Device));
                return Math.Max(width, 1);
            }
            catch (DeviceMemoryException) when (width > 0)
            {
                // Other programs may hold some of the memory, and OpenCL limits the size of one buffer.
            }
        }
    }

    // The fit that the problems start from stays on the device beside them.
    private static long Length(RowDesign design, int width, GpuDevice device) =>
        GpuDesign.Length(design) + ((width + 1) * OfProblem(design, device));

    private static long OfProblem(RowDesign design, GpuDevice device)
    {
        long entries = design.SparseWidth == 0 ? 0 : design.Pattern.Columns.Length;
        long blocks = ((long)design.Clusters * (design.EffectWidth + design.DenseWidth)) + entries;
        return ((long)RowVectors * design.Rows) + (Blocks * blocks * design.EffectWidth) + Area(device);
    }
}
