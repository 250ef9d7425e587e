namespace Aqmm.Inference.Bootstrap;

/// <summary>
/// Checked settings. The block bootstrap has one subset, and replicate i belongs to subset i / Replicates.
/// </summary>
internal sealed record Plan(int Subsets, int Replicates, int Seed)
{
    public const int LeastReplicates = 10, MostReplicates = 100_000;

    public int Total => Subsets * Replicates;

    public static Plan Of(BootstrapOptions options)
    {
        Plan plan = options.Kind switch
        {
            BootstrapKind.Block when options.Subsets is not null =>
                throw new AqmmException(
                    "The block bootstrap has no subsets. They belong to the bag of little bootstraps (--kind blb)."),
            BootstrapKind.Block => new(1, options.Replicates ?? 200, options.Seed),
            BootstrapKind.LittleBootstraps when options.Subsets < 2 =>
                throw new AqmmException(
                    $"The bag of little bootstraps needs at least 2 subsets, not {options.Subsets}."),
            BootstrapKind.LittleBootstraps => new(options.Subsets ?? 5, options.Replicates ?? 50, options.Seed),
            _ => throw new AqmmException($"{options.Kind} is not a kind of bootstrap."),
        };
        if (plan.Replicates < LeastReplicates)
            throw new AqmmException($"A bootstrap needs at least {LeastReplicates} replicates, not {plan.Replicates}.");
        double total = (double)plan.Subsets * plan.Replicates;
        return total <= MostReplicates
            ? plan
            : throw new AqmmException($"That is {Listing.Count(total, "replicate")} in all, above the limit of "
                + $"{Listing.Count(MostReplicates, "replicate")}.");
    }
}
