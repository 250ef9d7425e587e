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

    /// <summary>Where the passes over the rows run.</summary>
    public Device Device { get; init; }

    /// <summary>The most threads to use, or null for one a core. Results do not depend on it.</summary>
    public int? Threads { get; init; }
}
