using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Shards;

// Cluster i has the blocks G_i and B_i, and K_i = (G_i + P)^-1. Matrices are row-major, and a null vector is zero.

/// <summary>Result = LeftScale * Left + RightScale * Right.</summary>
internal sealed record Combine(
    double LeftScale, ClusterVector Left, double RightScale, ClusterVector? Right, ClusterVector Result) : Operation;

/// <summary>Result_i = Matrix * Vector_i, for a square matrix.</summary>
internal sealed record Transform(double[] Matrix, ClusterVector Vector, ClusterVector Result) : Operation;

/// <summary>Sums Left_i' Right_i.</summary>
internal sealed record InnerProduct(Weighting Weights, ClusterVector Left, ClusterVector Right) : Operation;

/// <summary>Sums Left_i Right_i'.</summary>
internal sealed record OuterProduct(Weighting Weights, ClusterVector Left, ClusterVector Right) : Operation;

/// <summary>Result = LeftScale * Left + RightScale * Right.</summary>
internal sealed record CombineBlocks(
    double LeftScale, ClusterBlocks Left, double RightScale, ClusterBlocks Right, ClusterBlocks Result) : Operation;

/// <summary>
/// The blocks of a design with other dense columns. Those of B_i are multiplied on the right by the square
/// <paramref name="Map"/>, if there is one, and then each of <paramref name="Columns"/> is replaced by its vector.
/// </summary>
internal sealed record ChangeColumns(
    ClusterBlocks Blocks, double[]? Map, int[] Columns, ClusterVector[] Vectors, ClusterBlocks Result) : Operation
{
    /// <summary>Whether the old blocks will only be disposed, so that the result may take their memory.</summary>
    public bool Replaces { get; init; }
}

/// <summary>Result_i = G_i Clusters_i + B_i Shared, if it is wanted. Sums B_i' Clusters_i.</summary>
internal sealed record MultiplyBlocks(
    Weighting Weights, ClusterBlocks Blocks, double[] Shared, ClusterVector? Clusters, ClusterVector? Result)
    : Operation;

/// <summary>
/// Result_i = K_i, where P^-1 = Root Root'. The sums are the values of a <see cref="SchurMatrix"/> of this shape, which
/// hold minus the sum of B_i' K_i B_i. Its spare last value is the sum of log |G_i + P| - log |P|.
/// </summary>
internal sealed record Eliminate(
    Weighting Weights, ClusterBlocks Blocks, double[] Root, SchurShape Shape, ClusterVector Result) : Operation;

/// <summary>Sums B_i' K_i Scores_i, and in one more place Scores_i' K_i Scores_i.</summary>
internal sealed record Reduce(Weighting Weights, ClusterBlocks Blocks, ClusterVector Inverses, ClusterVector Scores)
    : Operation;

/// <summary>Result_i = K_i (Scores_i - B_i Shared).</summary>
internal sealed record Substitute(
    ClusterBlocks Blocks, ClusterVector Inverses, double[] Shared, ClusterVector? Scores, ClusterVector Result)
    : Operation;

/// <summary>
/// With N_i = I - G_i K_i, sums N_i (G_i - B_i S^-1 B_i' N_i'): the log determinant's derivative in P^-1.
/// </summary>
internal sealed record RemlTrace(Weighting Weights, ClusterBlocks Blocks, ClusterVector Inverses, SchurInverse Shared)
    : Operation;

/// <summary>
/// For the average information. Each q x q direction E_a gives the vectors v_a = E_a Scores_i and t_a = N_i' v_a.
/// The sums are Scores_i Scores_i', then t_a' G_i v_b (at least for b up to a), and then t_a' B_i for each a: over
/// the dense columns, or over all shared ones with <paramref name="WithSparse"/>.
/// </summary>
internal sealed record RemlInformation(
    Weighting Weights,
    ClusterBlocks Blocks,
    ClusterVector Inverses,
    ClusterVector Scores,
    double[][] Directions,
    bool WithSparse) : Operation;
