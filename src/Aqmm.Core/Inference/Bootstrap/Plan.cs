namespace Aqmm.Inference.Bootstrap;

/// <summary>
/// Checked settings. The block bootstrap has one subset, and replicate i belongs to subset i / Replicates.
/// </summary>
internal sealed record Plan(int Subsets, int Replicates, int Seed)
{
    public const int LeastReplicates = 10, MostReplicates = 100_000;

    public int Total => Subsets * Replicates;
}
