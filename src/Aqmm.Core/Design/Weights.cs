namespace Aqmm.Design;

/// <summary>
/// Copies of rows, of clusters, and of the levels of each further grouping factor (by variance term). Null is all ones.
/// The rows of a copied level carry its weight already; here it also multiplies the level's penalty.
/// </summary>
internal sealed record Weights(double[]? Rows, double[]? Clusters, double[]?[]? Levels)
{
    /// <summary>
    /// The factor of each row's weight that brings no new observation: a survey's weight within the cluster, or the
    /// times that a replicate has drawn the row within it. To leave the row out is to leave out all of that.
    /// </summary>
    public double[]? Repeats { get; init; }
}
