using Aqmm.Formulas;

namespace Aqmm.Splines;

/// <summary>
/// A kind of basis, such as the thin plate spline. <see cref="BasisKinds"/> lists them by mgcv's names.
/// </summary>
internal interface IBasisKind
{
    /// <summary>The sign that the curve's slope must have, or zero if it may have either.</summary>
    int Slope => 0;

    /// <summary>Whether the curve comes round again, so that it holds no straight line.</summary>
    bool IsPeriodic => false;

    /// <summary>The k that a request comes to before any data is seen. It refuses one that it cannot meet.</summary>
    int Size(Margin request);

    /// <summary>Null where the covariates have too few distinct values for it.</summary>
    Basis? Build(Margin request, Points data, Action<Note> note);
}

/// <summary>Functions that can be evaluated at any points. They never change, and are all that a model saves.</summary>
internal interface IFunctions
{
    int Width { get; }

    /// <summary>
    /// For each argument, the range beyond which the functions are extrapolated, or null for a cycle.
    /// </summary>
    (double Low, double High)?[] Ranges { get; }

    /// <summary>Writes function j at the point (x[0][i], x[1][i] ...) to columns[j][offset + i].</summary>
    void Evaluate(double[][] x, double[][] columns, int offset);
}

/// <summary>A way to write functions as vectors, in which a sum of vectors is the sum of the functions.</summary>
internal interface IFunctionSpace
{
    /// <summary>The share of a function's mean square below which what a projection leaves is rounding error.</summary>
    double Resolution { get; }

    /// <summary>Multiplies by the matrix M for which f'Mg is the weighted mean of f(x) g(x) over the points.</summary>
    Func<double[], double[]> Metric(Points points);

    IFunctions Functions(double[][] vectors);
}

/// <summary>A basis as its kind builds it: not yet centred, scaled or multiplied by anything.</summary>
/// <param name="Space">The meaning of the vectors.</param>
/// <param name="Constant">The function that is one everywhere, or null if the basis does not hold it.</param>
/// <param name="Free">The other functions that no penalty touches.</param>
/// <param name="Penalised">The rest. Each penalty is a weighted sum of their squared coefficients.</param>
internal sealed record Basis(IFunctionSpace Space, double[]? Constant, double[][] Free, double[][] Penalised)
{
    /// <summary>Each penalty's weights, where there are several. Null is one penalty whose weights are ones.</summary>
    public double[][]? Penalties { get; init; }

    /// <summary>
    /// Whether the penalised functions run from smooth to rough already, so that no rotation would help.
    /// </summary>
    public bool IsGraded { get; init; }

    /// <summary>The points, if there are any, at which the curve's values are mgcv's coefficients.</summary>
    public double[]? Nodes { get; init; }

    /// <summary>
    /// mgcv's own functions for the same span, on which the meaning of its sp depends. Not needed with nodes.
    /// </summary>
    public Func<double[][]>? MgcvFunctions { get; init; }

    public double[][] All => Constant is null ? [.. Free, .. Penalised] : [Constant, .. Free, .. Penalised];
}
