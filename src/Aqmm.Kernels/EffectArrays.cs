namespace Aqmm.Kernels;

/// <summary>One number for each column of X = [C Z]: coefficients, a step in them, or scores.</summary>
internal sealed class EffectArrays(double[] shared, ClusterArray clusters)
{
    public EffectArrays(RowDesign design)
        : this(new double[design.SharedWidth], new ClusterArray(design.Clusters, design.EffectWidth))
    {
    }

    public double[] Shared => shared;

    public ClusterArray Clusters => clusters;

    public EffectArrays Clone() => new((double[])Shared.Clone(), Clusters.Clone());

    public EffectArrays Clear()
    {
        Array.Clear(Shared);
        Array.Clear(Clusters.Values);
        return this;
    }

    public EffectArrays Scale(double factor)
    {
        Simd.Scale(Shared, factor);
        Simd.Scale(Clusters.Values, factor);
        return this;
    }

    /// <summary>this += scale * other.</summary>
    public EffectArrays Add(double scale, EffectArrays other)
    {
        Simd.AddScaled(Shared, scale, other.Shared);
        Simd.AddScaled(Clusters.Values, scale, other.Clusters.Values);
        return this;
    }
}
