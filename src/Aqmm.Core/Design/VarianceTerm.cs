using Aqmm.Algebra;

namespace Aqmm.Design;

internal enum TermKind
{
    /// <summary>The grouping factor with the most effects, which is Z and is eliminated cluster by cluster.</summary>
    Cluster,

    /// <summary>A further grouping factor, in the sparse columns of C.</summary>
    Grouping,

    /// <summary>Dense columns under one penalty, such as those of a smooth, each a level of size one.</summary>
    Smooth,
}

/// <summary>
/// Penalised coefficients: <paramref name="Levels"/> independent vectors of <paramref name="Size"/>, with one
/// covariance. That is a linear combination of the matrices in <paramref name="Structure"/>, whose span holds the
/// identity. In C, level l begins at column Start + l * Size.
/// </summary>
internal sealed record VarianceTerm(TermKind Kind, int Start, int Levels, int Size, Matrix[] Structure)
{
    public bool IsRandomEffect => Kind is TermKind.Cluster or TermKind.Grouping;

    public static VarianceTerm Scalar(TermKind kind, int start, int levels) =>
        new(kind, start, levels, 1, [Matrix.Identity(1)]);

    /// <summary>This term's part of a vector over the shared columns. The clusters have none.</summary>
    public Span<double> Of(double[] shared) => shared.AsSpan(Start, Kind == TermKind.Cluster ? 0 : Levels * Size);
}
