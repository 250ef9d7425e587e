using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Shards;

// The design is X = [C Z]. A null vector of cluster effects is zero.

/// <summary>The same clusters' weights, with each row's multiplied by a factor.</summary>
internal sealed record Reweigh(Weighting Weights, RowVector Factors, Weighting Result) : Operation;

/// <summary>Result = w * m, which is zero in the rows that other operations may skip.</summary>
internal sealed record RowWeights(Weighting Weights, RowVector Result) : Operation;

/// <summary>Result = Response - X * coefficients. A null response is zero, and it may be the result.</summary>
internal sealed record Subtract(
    Weighting Weights, RowVector? Response, double[] Shared, ClusterVector? Clusters, RowVector Result) : Operation
{
    /// <summary>If given, each row of the result is multiplied by its factor. They may not be the result.</summary>
    public RowVector? Factors { get; init; }
}

/// <summary>X' psi(Values): the sums are its shared part, and the result, if wanted, is the clusters'.</summary>
internal sealed record Score(Weighting Weights, RowVector Values, SmoothedLoss Loss, ClusterVector? Result) : Operation
{
    /// <summary>If given, each row's psi is multiplied by its factor.</summary>
    public RowVector? Factors { get; init; }

    /// <summary>Only so many of the first sums are wanted. The others are finite but unspecified.</summary>
    public int Wanted { get; init; } = int.MaxValue;
}

/// <summary>
/// X'AX for the non-negative diagonal A, or the identity if null. The sums are C'AC, in both triangles.
/// </summary>
internal sealed record CrossMultiply(Weighting Weights, RowVector? Diagonal, ClusterBlocks Result) : Operation
{
    /// <summary>A positive multiplier of A.</summary>
    public double Scale { get; init; } = 1;

    /// <summary>
    /// Only so many of the first dense columns of each B_i are wanted. With fewer than all, the blocks serve only to
    /// multiply shared vectors that are zero in the rest.
    /// </summary>
    public int Wanted { get; init; } = int.MaxValue;
}

/// <summary>
/// Result = x'H^-1 x for each row x, where H has these blocks and <paramref name="Inverses"/> are from
/// <see cref="Eliminate"/>. Without the inverses the clusters' effects count as known, and without
/// <paramref name="Shared"/> the shared coefficients do.
/// </summary>
internal sealed record FitVariances(
    Weighting Weights, ClusterBlocks? Blocks, ClusterVector? Inverses, SchurInverse? Shared, RowVector Result)
    : Operation;

/// <summary>
/// A step towards a weighted quantile of the values or of their sizes. The sums are those of <see cref="Place"/>. Of
/// the rows strictly between the limits, one in <paramref name="Stride"/> has its value and its weight gathered. Where
/// the limits are infinite and the stride is not one, the sums are not needed.
/// </summary>
internal sealed record Bracket(Weighting Weights, RowVector Values, bool Absolute, double Low, double High, int Stride)
    : Operation
{
    /// <summary>
    /// Weights, but for the last: the number of rows of positive weight inside. AtHigh leaves out AtLow.
    /// </summary>
    public enum Place
    {
        Below,
        AtLow,
        Inside,
        AtHigh,
        RowsInside,
    }
}

/// <summary>
/// For each row of positive weight whose scale is not zero, gathers its weight, its value, and then these dense
/// columns times its scale.
/// </summary>
internal sealed record GatherRows(Weighting Weights, RowVector Scales, RowVector Values, int[] Columns) : Operation;

/// <summary>
/// Adds each unit's influence to the result, at the unit's first cluster: the sum over its rows of
/// value * (Constants + Loadings' c), where c holds the row's dense columns. The loadings have a row for each of the
/// first dense columns, and there may be none. A result that has not been written starts from zero.
/// </summary>
internal sealed record AddInfluences(
    Weighting Weights, RowVector Values, double[] Constants, double[] Loadings, ClusterVector Result) : Operation;

/// <summary>Applies a formula to every row. An output may be an input too.</summary>
internal abstract record MapRows(Weighting Weights, RowVector[] Inputs, RowVector[] Outputs, double[] Table) : Operation
{
    /// <summary>Lets a back end learn the formula's type.</summary>
    public abstract void Accept(IFormulaVisitor visitor);

    // Not through the visitor, because a generic virtual call cannot be compiled ahead of time.
    public abstract void Apply(MapPass.Arrays arrays, Tile[] tiles, Span<double> sums);
}

internal sealed record MapRows<TFormula>(
    TFormula Formula, Weighting Weights, RowVector[] Inputs, RowVector[] Outputs, double[] Table)
    : MapRows(Weights, Inputs, Outputs, Table)
    where TFormula : unmanaged, IRowFormula
{
    public override void Accept(IFormulaVisitor visitor) => visitor.Visit(this);

    public override void Apply(MapPass.Arrays arrays, Tile[] tiles, Span<double> sums) =>
        MapPass.Apply(Formula, arrays, tiles, sums);
}

internal interface IFormulaVisitor
{
    void Visit<TFormula>(MapRows<TFormula> operation)
        where TFormula : unmanaged, IRowFormula;
}
