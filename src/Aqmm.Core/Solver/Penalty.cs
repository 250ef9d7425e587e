using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// The covariance of each variance term relative to the residual variance, and its inverse P. A null covariance is
/// exactly zero: that term is out of the model. The others are positive definite.
/// </summary>
internal sealed class Penalty(Problem problem, Matrix?[] covariances)
{
    public Matrix?[] Covariances => covariances;

    public Matrix?[] Precisions { get; } = Array.ConvertAll(covariances, matrix => matrix is null ? null : new SmallCholesky(matrix).Inverse());

    /// <summary>The indices of the terms that are in the model.</summary>
    public int[] Active { get; } = [.. Enumerable.Range(0, covariances.Length).Where(term => covariances[term] is not null)];

    public Matrix? ClusterCovariance => problem.ClusterTerm < 0 ? null : covariances[problem.ClusterTerm];

    /// <summary>Fixed effects alone.</summary>
    public static Penalty None(Problem problem) => new(problem, new Matrix?[problem.Terms.Length]);

    public static Penalty Of(Problem problem, Func<int, VarianceTerm, Matrix?> covariance) =>
        new(problem, [.. problem.Terms.Select((term, index) => covariance(index, term))]);

    /// <summary>P * coefficients, as scores: a shared level's part is multiplied by its copies.</summary>
    public Effects Times(Effects coefficients)
    {
        var product = new Effects(problem.Design);
        foreach (int index in Active)
        {
            VarianceTerm term = problem.Terms[index];
            Matrix precision = Precisions[index]!;
            if (term.Kind == TermKind.Cluster)
            {
                MultiplyClusters(Lanewise.Broadcast(precision.Values), coefficients.Clusters, product.Clusters);
                continue;
            }

            for (int level = 0, start = term.Start; level < term.Levels; level++, start += term.Size)
            {
                for (int k = 0; k < term.Size; k++)
                    product.Shared[start + k] = problem.LevelWeight(index, level) * Simd.Dot(precision.Row(k), coefficients.Shared.AsSpan(start));
            }
        }

        return product;
    }

    private void MultiplyClusters(Vector<double>[] precision, ClusterArray effects, ClusterArray product) =>
        problem.SumBatches(4 * precision.Length, [], (first, end, _) =>
        {
            for (int batch = first; batch < end; batch++)
                Lanewise.Multiply(effects.Width, precision, effects.Batch(batch), product.Batch(batch));
        });
}
