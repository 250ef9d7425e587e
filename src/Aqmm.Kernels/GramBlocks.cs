namespace Aqmm.Kernels;

/// <summary>The block-arrow matrix X'AX. The blocks of a cluster are those of one copy: they leave out its cluster weight.</summary>
internal sealed class GramBlocks(RowDesign design)
{
    /// <summary>C'AC, with both triangles filled.</summary>
    public double[] Shared { get; } = new double[design.SharedWidth * design.SharedWidth];

    /// <summary>Z_i'AZ_i: item k * EffectWidth + l, with both triangles filled.</summary>
    public ClusterArray Within { get; } = new(design.Clusters, design.EffectWidth * design.EffectWidth);

    /// <summary>Z_i'AC for the dense columns: item k * DenseWidth + column.</summary>
    public ClusterArray Coupling { get; } = new(design.Clusters, design.EffectWidth * design.DenseWidth);

    /// <summary>Z_i'AC for the entries of <see cref="RowDesign.Pattern"/>: item entry * EffectWidth + k.</summary>
    public double[] SparseCoupling { get; } =
        design.SparseWidth == 0 ? [] : new double[design.Pattern.Columns.Length * design.EffectWidth];
}
