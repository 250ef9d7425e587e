using Aqmm.Inference.Bootstrap;

namespace Aqmm;

/// <summary>How clusters are resampled.</summary>
public enum BootstrapKind
{
    /// <summary>Draws whole clusters with replacement.</summary>
    Block,

    /// <summary>The bag of little bootstraps: splits the clusters into subsets, and draws full-sized samples from each.</summary>
    LittleBootstraps,
}

/// <summary>Which bootstrap to run, and where.</summary>
public sealed record BootstrapOptions
{
    /// <summary>How clusters are resampled.</summary>
    public BootstrapKind Kind { get; init; }

    /// <summary>The number of refits, at least 10. Null is 200 for the block bootstrap, or 50 in each subset.</summary>
    public int? Replicates { get; init; }

    /// <summary>The number of subsets in the bag of little bootstraps, at least 2. Null is 5.</summary>
    public int? Subsets { get; init; }

    /// <summary>The same seed gives the same result. The default is 1.</summary>
    public int Seed { get; init; } = 1;

    /// <summary>Where the work on the rows and clusters runs.</summary>
    public Device Device { get; init; }

    /// <summary>Which CUDA or OpenCL device, from zero. Null is the best one, with any GPUs that are like it.</summary>
    public int? DeviceIndex { get; init; }

    /// <summary>The most threads to use, or null for one a core. Results do not depend on it.</summary>
    public int? Threads { get; init; }

    internal Kernels.Devices.DeviceChoice DeviceChoice => FitOptions.Choice(Device, DeviceIndex);

    internal Plan Checked()
    {
        Plan plan = Kind switch
        {
            BootstrapKind.Block when Subsets is not null =>
                throw new AqmmException(
                    $"The block bootstrap has no subsets. They belong to the bag of little bootstraps (--kind blb)."),
            BootstrapKind.Block => new(1, Replicates ?? 200, Seed),
            BootstrapKind.LittleBootstraps when Subsets < 2 =>
                throw new AqmmException(
                    $"The bag of little bootstraps needs at least 2 subsets, not {Subsets}."),
            BootstrapKind.LittleBootstraps => new(Subsets ?? 5, Replicates ?? 50, Seed),
            _ => throw new AqmmException($"{Kind} is not a kind of bootstrap."),
        };
        if (plan.Replicates < Plan.LeastReplicates)
        {
            throw new AqmmException(
                $"A bootstrap needs at least {Plan.LeastReplicates} replicates, not {plan.Replicates}.");
        }

        double total = (double)plan.Subsets * plan.Replicates;
        return total <= Plan.MostReplicates
            ? plan
            : throw new AqmmException($"That is {Listing.Count(total, "replicate")} in all, above the limit of "
                + $"{Listing.Count(Plan.MostReplicates, "replicate")}.");
    }
}
