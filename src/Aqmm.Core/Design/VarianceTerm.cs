using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Design;

internal enum TermKind
{
    /// <summary>The grouping factor with the most effects, which is Z and is eliminated cluster by cluster.</summary>
    Cluster,

    /// <summary>A further grouping factor, in the sparse columns of C.</summary>
    Grouping,

    /// <summary>The penalised columns of one smooth, each a level of size one.</summary>
    Smooth,

    /// <summary>One column that holds the centre's fit of other terms. Only the anchored estimator fills it.</summary>
    Stretch,
}

/// <summary>
/// Penalised coefficients: <paramref name="Levels"/> independent vectors of <paramref name="Size"/>, with one
/// covariance. That is a linear combination of the matrices in <paramref name="Structure"/>, whose span holds the
/// identity. In C, level l begins at column Start + l * Size.
/// </summary>
internal sealed record VarianceTerm(TermKind Kind, int Start, int Levels, int Size, Matrix[] Structure)
{
    /// <summary>For a stretch, the terms whose fit it holds.</summary>
    public int[] Sources { get; init; } = [];

    public bool IsRandomEffect => Kind is TermKind.Cluster or TermKind.Grouping;

    public static VarianceTerm Scalar(TermKind kind, int start, int levels) =>
        new(kind, start, levels, 1, [Matrix.Identity(1)]);

    /// <summary>All of this term's numbers, in an order that is the same for every vector of effects.</summary>
    public Span<double> Of(Effects effects) =>
        Kind == TermKind.Cluster ? effects.Clusters.Values : effects.Shared.AsSpan(Start, Levels * Size);

    public ref double At(Effects effects, int level, int item) =>
        ref Kind == TermKind.Cluster
            ? ref effects.Clusters[level, item]
            : ref effects.Shared[Start + (level * Size) + item];
}
