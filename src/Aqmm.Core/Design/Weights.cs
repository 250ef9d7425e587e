namespace Aqmm.Design;

/// <summary>
/// Copies of rows, of clusters, and of the levels of each further grouping factor (by variance term). Null is all ones.
/// The rows of a copied level carry its weight already; here it also multiplies the level's penalty.
/// </summary>
internal sealed record Weights(double[]? Rows, double[]? Clusters, double[]?[]? Levels);
