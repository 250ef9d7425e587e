using Aqmm.Algebra;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// Influences where every random effect belongs to one unit. A unit's weight multiplies its own effects' equations,
/// which are zero at the fit, so only its scores on the dense columns count. The influences stay on the shard.
/// </summary>
internal sealed record NestedInfluence(Problem Problem, ClusterVector Influences) : IInfluenceSums
{
    public bool NeedsClusters => false;

    public static NestedInfluence Of(Problem problem, int count) => new(problem, new ClusterVector(count));

    public void Add(RowSet rows, RowVector scores, Effects[]? adjoints, double[]? constants)
    {
        (int width, int count) = (Problem.Design.Columns.Width, Influences.Width);
        double[] loadings = adjoints is null ? [] : Matrix.Of(width, count, (i, j) => adjoints[j].Shared[i]).Values;
        loadings = Array.Exists(loadings, loading => loading != 0) ? loadings : [];
        if (count > 0)
            rows.Run(new AddInfluences(rows.Weighting, scores, constants ?? new double[count], loadings, Influences));
    }

    public Matrix Covariance(IInfluences other) => Influences.Width == 0 ? new Matrix(0, 0)
        : Problem.Design.Data.UnitCount / Problem.Design.Data.DegreesOfFreedom
            * Problem.Rows.OuterProduct(Influences, ((NestedInfluence)other).Influences);

    public void Dispose() => Influences.Dispose();
}
