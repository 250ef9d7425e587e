using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// The covariance of each variance term relative to the residual variance, and its inverse P. A null covariance is
/// exactly zero: that term is out of the model. The others are positive definite, and <paramref name="Active"/> lists
/// them.
/// </summary>
internal sealed record Penalty(MixedModel Model, Matrix?[] Covariances, Matrix?[] Precisions, int[] Active)
{
    public Matrix? ClusterCovariance => Model.ClusterTerm is >= 0 and int term ? Covariances[term] : null;

    /// <summary>Fixed effects alone.</summary>
    public static Penalty None(MixedModel model) => Of(model, (_, _) => null);

    /// <summary>
    /// A variance that the formula holds replaces the one given, unless <paramref name="asGiven"/> says that these
    /// allow for it already.
    /// </summary>
    public static Penalty Of(MixedModel model, Func<int, VarianceTerm, Matrix?> covariance, bool asGiven = false)
    {
        Matrix?[] covariances = [.. model.Terms.Select((term, index) =>
            covariance(index, term) is { } given ? term.Complete(given, asGiven ? 0 : 1) : null)];
        return new Penalty(
            model,
            covariances,
            Array.ConvertAll(covariances, matrix => matrix is null ? null : new SmallCholesky(matrix).Inverse()),
            [.. Enumerable.Range(0, covariances.Length).Where(term => covariances[term] is not null)]);
    }

    /// <summary>The precision of one coefficient of an active smooth.</summary>
    public double PrecisionOf(int term, int level) => Model.Terms[term].Precision(Covariances[term]!, level);

    /// <summary>P * coefficients, as scores: a shared level's part is multiplied by its copies.</summary>
    public Effects Times(Effects coefficients)
    {
        Effects product = Effects.Zero(coefficients.Shard);
        foreach (int index in Active)
        {
            VarianceTerm term = Model.Terms[index];
            Matrix precision = Precisions[index]!;
            if (term.Penalties is not null)
            {
                for (int level = 0, column = term.Start; level < term.Levels; level++, column++)
                    product.Shared[column] = PrecisionOf(index, level) * coefficients.Shared[column];
                continue;
            }

            if (term.Kind == TermKind.Cluster && coefficients.Clusters is not null)
            {
                product = product with { Clusters = new ClusterVector(term.Size) };
                Model.Rows.Run(new Transform(precision.Values, coefficients.Clusters, product.Clusters));
            }

            for (int level = 0; term.Kind != TermKind.Cluster && level < term.Levels; level++)
            {
                int start = term.Start + (level * term.Size);
                for (int k = 0; k < term.Size; k++)
                {
                    product.Shared[start + k] =
                        Model.LevelWeight(index, level) * Simd.Dot(precision.Row(k), coefficients.Shared.AsSpan(start));
                }
            }
        }

        return product;
    }
}
