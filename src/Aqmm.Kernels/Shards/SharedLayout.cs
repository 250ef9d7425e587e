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

    /// <param name="design">This host's rows.</param>
    /// <param name="unite">Where other hosts hold the rest, sets in place the bits that any of them has set.</param>
    public static SharedLayout Of(RowDesign design, Action<ulong[]>? unite = null) => new(
        design.DenseWidth,
        design.SparseWidth,
        design.EffectWidth,
        design.SparseWidth == 0 ? [] : unite is null ? design.Pattern.Neighbours : NeighboursOnAll(design, unite),
        design.SparseWidth == 0 ? new EliminationOrder([], []) : MinimumDegree.Order(design, unite));

    private static int[][] NeighboursOnAll(RowDesign design, Action<ulong[]> unite)
    {
        int count = design.SparseWidth, words = (count + 63) / 64;
        var bits = new ulong[count * words];
        for (int own = 0; own < count; own++)
        {
            foreach (int other in design.Pattern.Neighbours[own].Select(column => column - design.DenseWidth))
                bits[(own * words) + (other / 64)] |= 1UL << other;
        }

        unite(bits);
        return [.. Enumerable.Range(0, count).Select(own => Enumerable.Range(0, count)
            .Where(other => (bits[(own * words) + (other / 64)] & (1UL << other)) != 0)
            .Select(other => design.DenseWidth + other)
            .ToArray())];
    }
}
