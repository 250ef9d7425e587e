using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Shards;

/// <summary>What all the shards of a design agree on.</summary>
/// <param name="DenseWidth">The ordinary columns of C, which come first.</param>
/// <param name="SparseWidth">The columns of further grouping factors.</param>
/// <param name="EffectWidth">The effects of a cluster.</param>
/// <param name="Neighbours">For each sparse column, the sparse columns that share a row with it.</param>
/// <param name="Order">The order in which the sparse columns are eliminated.</param>
internal sealed record SharedLayout(
    int DenseWidth, int SparseWidth, int EffectWidth, int[][] Neighbours, EliminationOrder Order)
{
    public int SharedWidth => DenseWidth + SparseWidth;

    public static SharedLayout Of(RowDesign design) => new(
        design.DenseWidth,
        design.SparseWidth,
        design.EffectWidth,
        design.SparseWidth == 0 ? [] : design.Pattern.Neighbours,
        design.SparseWidth == 0 ? new EliminationOrder([], []) : MinimumDegree.Order(design));
}
