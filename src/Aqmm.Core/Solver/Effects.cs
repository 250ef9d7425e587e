using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// One number for each column of X = [C Z]: coefficients, a step in them, or scores. The clusters' part stays on the
/// shard, and is null where it is zero. Nothing changes a vector once it has been made.
/// </summary>
internal sealed record Effects(IShard Shard, double[] Shared, ClusterVector? Clusters)
{
    public static Effects Zero(IShard shard) => new(shard, new double[shard.Layout.SharedWidth], null);

    /// <summary>this + scale * other.</summary>
    public Effects Plus(double scale, Effects other)
    {
        double[] shared = [.. Shared];
        Simd.AddScaled(shared, scale, other.Shared);
        return new(
            Shard, shared, other.Clusters is null || scale == 0 ? Clusters : Combined(scale, other.Clusters, Clusters));
    }

    public Effects Times(double scale) => Zero(Shard).Plus(scale, this);

    /// <summary>The same with these shared columns replaced.</summary>
    public Effects With(ReadOnlySpan<int> columns, Func<int, double> value)
    {
        double[] shared = [.. Shared];
        foreach (int column in columns)
            shared[column] = value(column);
        return this with { Shared = shared };
    }

    /// <summary>The part that belongs to these terms, and zero elsewhere.</summary>
    public Effects Of(IEnumerable<VarianceTerm> terms)
    {
        Effects part = Zero(Shard);
        foreach (VarianceTerm term in terms)
        {
            if (term.Kind == TermKind.Cluster)
                part = part with { Clusters = Clusters };
            else
                term.Of(Shared).CopyTo(term.Of(part.Shared));
        }

        return part;
    }

    private ClusterVector Combined(double scale, ClusterVector scaled, ClusterVector? added)
    {
        if (scale == 1 && added is null)
            return scaled;
        var result = new ClusterVector(scaled.Width);
        Shard.Run(new Combine(scale, scaled, 1, added, result));
        return result;
    }
}
