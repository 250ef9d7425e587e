namespace Aqmm.Design;

/// <summary>What a design needs to know of the data, beyond the formula.</summary>
/// <param name="Weights">The column of row weights.</param>
/// <param name="ClusterWeights">The column of cluster weights.</param>
/// <param name="References">The reference level of factors, by name.</param>
internal sealed record DataRequest(
    string? Weights = null, string? ClusterWeights = null, IReadOnlyDictionary<string, string>? References = null)
{
    public string[] WeightColumns => [.. new[] { Weights, ClusterWeights }.OfType<string>()];
}
