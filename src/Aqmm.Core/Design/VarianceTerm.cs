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
    /// <summary>
    /// For a smooth with several penalties, each one's share w_kl of each level. The covariance is then a diagonal
    /// matrix of one variance theta_k for each penalty, and level l has the precision p_l = sum of w_kl / theta_k.
    /// </summary>
    public double[][]? Penalties { get; init; }

    /// <summary>For each of a smooth's variances, the relative value that the formula holds it at, or zero.</summary>
    public double[]? Held { get; init; }

    /// <summary>The number of rows of the covariance.</summary>
    public int Order => Penalties?.Length ?? Size;

    public bool IsRandomEffect => Kind is TermKind.Cluster or TermKind.Grouping;

    public static VarianceTerm Scalar(TermKind kind, int start, int levels) =>
        new(kind, start, levels, 1, [Matrix.Identity(1)]);

    /// <summary>A smooth, whose structure has a parameter for each variance that is not held.</summary>
    public static VarianceTerm Smooth(int start, int levels, double[][]? penalties, double[]? held)
    {
        int order = penalties?.Length ?? 1;
        Matrix[] structure = [.. Enumerable.Range(0, order)
            .Where(k => !(held?[k] > 0))
            .Select(k => Matrix.Of(order, order, (i, j) => i == k && j == k ? 1 : 0))];
        return new(TermKind.Smooth, start, levels, 1, structure) { Penalties = penalties, Held = held };
    }

    /// <summary>
    /// A covariance with the held variances in their places. One variance stands for all the penalties'.
    /// </summary>
    public Matrix Complete(Matrix covariance, double unit) => Penalties is null && Held is null
        ? covariance
        : Matrix.Of(Order, Order, (i, j) => i != j ? 0
            : unit * Held?[i] is > 0 and double held ? held
            : covariance.Rows == 1 ? covariance[0, 0] : covariance[i, i]);

    /// <summary>The precision of one of a smooth's coefficients.</summary>
    public double Precision(Matrix covariance, int level)
    {
        double precision = 0;
        for (int k = 0; k < covariance.Rows; k++)
            precision += (Penalties?[k][level] ?? 1) / covariance[k, k];
        return precision;
    }

    /// <summary>This term's part of a vector over the shared columns. The clusters have none.</summary>
    public Span<double> Of(double[] shared) => shared.AsSpan(Start, Kind == TermKind.Cluster ? 0 : Levels * Size);
}
