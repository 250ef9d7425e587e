using Aqmm.Kernels.Cpu;

namespace Aqmm.Kernels;

/// <summary>
/// The block-arrow matrix X'AX. The blocks of a cluster are those of one copy: they leave out its weight.
/// </summary>
/// <param name="Shared">C'AC, with both triangles filled.</param>
/// <param name="Within">Z_i'AZ_i: item k * EffectWidth + l, with both triangles filled.</param>
/// <param name="Coupling">Z_i'AC for the dense columns: item k * CouplingWidth + column.</param>
/// <param name="SparseCoupling">Z_i'AC for the design's sparse pattern: item entry * EffectWidth + k.</param>
internal sealed record GramBlocks(double[] Shared, ClusterArray Within, ClusterArray Coupling, double[] SparseCoupling)
{
    /// <summary>If not null, the arrays hold only these clusters, and the others' blocks are zero.</summary>
    public PackedClusters? Packed { get; init; }

    /// <summary>How many of the dense columns the coupling has. That is all, unless fewer were wanted.</summary>
    public int CouplingWidth { get; } = Coupling.Width / Math.Max((int)Math.Sqrt(Within.Width), 1);

    /// <summary>Where a cluster is in the arrays, or -1.</summary>
    public int PlaceOf(int cluster) => Packed is null ? cluster : Packed.Places[cluster];
}
