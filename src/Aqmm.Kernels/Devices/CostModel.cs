namespace Aqmm.Kernels.Devices;

/// <summary>What the operations of <see cref="DeviceCheck.Time"/> took.</summary>
/// <param name="Latency">The seconds of one on the device, where there are next to no rows.</param>
/// <param name="Share">The device's further time for many rows, as a share of the CPU's time for them.</param>
internal readonly record struct DeviceSpeed(double Latency, double Share);

/// <summary>
/// The seconds that some fits should take on the CPU and on a GPU. docs/devices.md gives the figures.
/// </summary>
/// <param name="Rows">The CPU's time in passes over rows and clusters, which a GPU takes over.</param>
/// <param name="Problems">How many can be solved side by side.</param>
internal sealed record CostModel(double Rows, int Problems)
{
    /// <summary>Starting ILGPU and loading the kernels that have been kept.</summary>
    public const double StartUp = 1;

    /// <summary>Compiling the kernels, and checking and timing the device.</summary>
    public const double FirstUse = 4;

    // One thread's time for each number that a row stores, over all the passes of a fit.
    private const double SecondsPerNumber = 4e-8;

    // The times that a batch waits for the device.
    private const double Exchanges = 500;

    public static CostModel Of(RowDesign design, int fits, int problems, int threads)
    {
        // A Gram pass grows with the square of the columns, and an elimination with that of the dense ones.
        double stored = 2 + design.RowWidth + design.EffectWidth + design.IndexedBlocks.Length
            + design.SparseSlots.Length;
        double numbers = (design.Rows * stored * (1 + (stored / 100)))
            + (design.Clusters * design.EffectWidth * (double)design.DenseWidth * design.DenseWidth / 10);
        return new(numbers * SecondsPerNumber * fits / threads, problems);
    }

    /// <summary>Whether even a GPU that took no time would save twice its start. Only then is one looked for.</summary>
    public bool MayRepay(double start) => Rows >= 2 * start;

    /// <summary>The host's own work is the same either way.</summary>
    /// <param name="speed">The device's.</param>
    /// <param name="devices">How many there are.</param>
    /// <param name="start">The seconds of it that are still to be paid.</param>
    public bool Favours(DeviceSpeed speed, int devices, double start) =>
        start + (Math.Ceiling((double)Problems / Gpu.Footprint.FullBatch / devices) * Exchanges * speed.Latency)
            + (Rows * speed.Share / devices) < Rows;
}
