using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>A Gaussian mixed model but for its response and its variances.</summary>
/// <param name="Gram">X'WX. The weights W have a mean near one, which REML's limits assume.</param>
/// <param name="Terms">The penalised columns.</param>
/// <param name="FixedColumns">The unpenalised ones. A column that is in neither list takes no part.</param>
/// <param name="LevelWeights">
/// The copies of each level of the further grouping factors, by term. Null is all ones.
/// </param>
internal sealed record MixedModel(Gram Gram, VarianceTerm[] Terms, int[] FixedColumns, double[]?[]? LevelWeights)
{
    public RowSet Rows => Gram.Rows;

    /// <summary>How much more each term's scores vary than independent rows' would. Null is all ones.</summary>
    public double[]? DesignEffects { get; init; }

    /// <summary>The <see cref="Weights.Repeats"/>. Null is all ones.</summary>
    public RowVector? Repeats { get; init; }

    /// <summary>The index of the term that is Z, or -1.</summary>
    public int ClusterTerm => Array.FindIndex(Terms, term => term.Kind == TermKind.Cluster);

    /// <summary>Those of the columns that do not depend on earlier ones.</summary>
    public static int[] Independent(Gram gram, int[] columns)
    {
        var factor = new SmallCholesky(gram.Shared.Part(columns), SmallCholesky.AliasTolerance);
        return [.. columns.Where((_, place) => factor.Keeps(place))];
    }

    public double DesignEffect(int term) => DesignEffects?[term] ?? 1;

    /// <summary>The copies of a level of a term in the shared block.</summary>
    public double LevelWeight(int term, int level) => CopiesOf(term)?[level] ?? 1;

    /// <summary>The number of a term's levels, counting copies.</summary>
    public double LevelCount(int term) => Terms[term].Kind == TermKind.Cluster ? Rows.ClusterCount
        : CopiesOf(term) is { } copies ? Simd.Sum(copies) : Terms[term].Levels;

    /// <summary>A term's effects, level by level. Of the clusters, they are this host's.</summary>
    public double[] Read(int term, Effects effects) =>
        Terms[term].Kind == TermKind.Cluster ? Rows.Read(effects.Clusters) : Terms[term].Of(effects.Shared).ToArray();

    /// <summary>The vector with these effects of a term, and zero elsewhere.</summary>
    public Effects Write(VarianceTerm term, double[] values)
    {
        var effects = Effects.Zero(Rows.Shard);
        if (term.Kind == TermKind.Cluster)
            return effects with { Clusters = Rows.UploadClusters(values) };
        values.CopyTo(term.Of(effects.Shared));
        return effects;
    }

    /// <summary>The least-squares coefficients of the fixed columns, from a response's scores.</summary>
    public Effects FixedPartOf(Effects scores) => ArrowFactor.Of(this, Penalty.None(this)).Solve(scores);

    private double[]? CopiesOf(int term) => term < LevelWeights?.Length ? LevelWeights[term] : null;
}
