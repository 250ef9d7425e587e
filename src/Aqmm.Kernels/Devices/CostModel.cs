namespace Aqmm.Kernels.Devices;

/// <summary>What the operations of <see cref="DeviceCheck.Time"/> took.</summary>
/// <param name="Latency">The seconds of one on the device, where there are next to no rows.</param>
/// <param name="Share">The device's further time for many rows, as a share of the CPU's time for them.</param>
internal readonly record struct DeviceSpeed(double Latency, double Share);

/// <summary>
/// The seconds that some fits should take on the CPU and on a GPU. docs/devices.md gives the figures.
/// </summary>
/// <param name="Rows">The CPU's time in passes over rows and clusters, which a GPU takes over.</param>
/// <param name="Fits">How many there are.</param>
internal sealed record CostModel(double Rows, int Fits)
{
    // Starting ILGPU, compiling the kernels and checking the device.
    private const double StartUp = 5;

    // One thread's time for each number that a row stores, over all the passes of a fit.
    private const double SecondsPerNumber = 4e-8;

    // The times that a batch waits for the device.
    private const double Waits = 400, FullBatch = Gpu.Footprint.MostProblems;

    /// <summary>
    /// Whether even a GPU that took no time would save twice its start-up. Only then is one looked for.
    /// </summary>
    public bool MayRepayStartUp => Rows >= 2 * StartUp;

    public static CostModel Of(RowDesign design, int fits, int threads)
    {
        // A Gram pass grows with the square of the columns, and an elimination with that of the dense ones.
        double stored = 2 + design.RowWidth + design.EffectWidth + design.IndexedBlocks.Length
            + design.SparseSlots.Length;
        double numbers = (design.Rows * stored * (1 + (stored / 100)))
            + (design.Clusters * design.EffectWidth * (double)design.DenseWidth * design.DenseWidth / 10);
        return new(numbers * SecondsPerNumber * fits / threads, fits);
    }

    /// <summary>
    /// The host's own work is the same either way, and start-up has been paid by the time this is known.
    /// </summary>
    public bool Favours(DeviceSpeed speed, int devices) =>
        (Math.Ceiling(Fits / (FullBatch * devices)) * Waits * speed.Latency) + (Rows * speed.Share / devices) < Rows;
}
