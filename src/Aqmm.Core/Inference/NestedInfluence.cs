using Aqmm.Algebra;
using Aqmm.Estimation;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// Influences where every random effect belongs to one unit. A unit's weight multiplies its own effects' equations,
/// which are zero at the fit, so only its scores on the dense columns count. The influences stay on the shard.
/// </summary>
internal sealed record NestedInfluence(Problem Problem, ClusterVector Influences) : IInfluenceSums
{
    public bool NeedsClusters => false;

    public static NestedInfluence Of(Problem problem) => new(problem, new ClusterVector(problem.Design.Columns.Width));

    public void Add(RowSet rows, RowVector scores, Effects[]? adjoints, double[]? constants)
    {
        int width = Influences.Width;
        double[] loadings = adjoints is null ? [] : Matrix.Of(width, width, (i, j) => adjoints[j].Shared[i]).Values;
        if (width > 0)
            rows.Run(new AddInfluences(rows.Weighting, scores, constants ?? new double[width], loadings, Influences));
    }

    public Matrix Covariance(IInfluences other) => Influences.Width == 0 ? new Matrix(0, 0)
        : Problem.Design.Data.UnitCount / Problem.Design.Data.DegreesOfFreedom
            * Problem.Rows.OuterProduct(Influences, ((NestedInfluence)other).Influences);
}
