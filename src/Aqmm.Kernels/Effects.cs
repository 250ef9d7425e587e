namespace Aqmm.Kernels;

/// <summary>One number for each column of X = [C Z]: coefficients, a step in them, or scores.</summary>
internal sealed class Effects(RowDesign design)
{
    public double[] Shared { get; } = new double[design.SharedWidth];

    public ClusterArray Clusters { get; } = new(design.Clusters, design.EffectWidth);

    public Effects Clone() => new Effects(design).Add(1, this);

    public Effects Clear()
    {
        Array.Clear(Shared);
        Array.Clear(Clusters.Values);
        return this;
    }

    /// <summary>this += scale * other.</summary>
    public Effects Add(double scale, Effects other)
    {
        Simd.AddScaled(Shared, scale, other.Shared);
        Simd.AddScaled(Clusters.Values, scale, other.Clusters.Values);
        return this;
    }
}
