using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// Influences under crossed factors, by multiway clustering (Cameron, Gelbach and Miller, 2011): the sum of the
/// covariances clustered on each outermost factor, less those clustered on each pair's cells, and so on.
/// </summary>
internal sealed record CrossedInfluence(Problem Problem, CrossedInfluence.Clustering[] Clusterings) : IInfluenceSums
{
    public bool NeedsClusters => true;

    public static CrossedInfluence Of(Problem problem, int count)
    {
        int subsets = (1 << problem.Design.Data.Hierarchy.Outermost.Length) - 1;
        return new(problem, [.. Enumerable.Range(1, subsets).Select(subset => Cluster(problem, subset, count))]);
    }

    public void Add(RowSet rows, RowVector scores, Effects[]? adjoints, double[]? constants)
    {
        double[] weighted;
        using (var vector = new RowVector())
        {
            rows.Run(new RowWeights(rows.Weighting, vector));
            weighted = rows.Read(rows.Product(vector, scores, 1, vector));
        }

        foreach (Clustering clustering in Clusterings)
        {
            double[] totals = clustering.Cells.Own.Sums(weighted, null);
            for (int column = 0; column < constants?.Length; column++)
                Simd.AddScaled(clustering.Influences.Row(column), constants[column], totals);
        }

        rows.Shard.ForEach(adjoints?.Length ?? 0, column =>
        {
            if (adjoints![column] is not { Clusters: null } adjoint || !Simd.AreZero(adjoint.Shared))
                Array.ForEach(Clusterings, clustering => AddColumn(clustering, weighted, adjoints[column], column));
        });
    }

    public Matrix Covariance(IInfluences other)
    {
        int width = Clusterings[0].Influences.Rows;
        Matrix covariance = new(width, width), positive = new(width, width);
        foreach ((Clustering left, Clustering right) in Clusterings.Zip(((CrossedInfluence)other).Clusterings))
        {
            Matrix scaled = OfWholeCells(left);
            Matrix others = right.Cells.Communicator.IsAlone ? right.Influences : OfWholeCells(right);
            for (int column = 0; left.Shares is not null && column < width; column++)
                Simd.Multiply(scaled.Row(column), left.Shares);
            Matrix own = Matrix.Of(width, width, (i, j) => Simd.Dot(scaled.Row(i), others.Row(j)));
            if (left.Cells.Communicator.IsAlone)
                Problem.Design.Data.Communicator.Sum(own.Values);
            covariance.Add(left.Weight, own);
            positive.Add(Math.Max(left.Weight, 0), own);
        }

        // A difference of covariances need not be positive. No direction may fall below a tenth of the sum it is from.
        return ReferenceEquals(this, other)
            ? new SmallCholesky(positive, SmallCholesky.AliasTolerance)
                .MapEigenvalues(covariance, value => Math.Max(value, 0.1))
            : covariance;
    }

    // The influences are on the host.
    public void Dispose()
    {
    }

    private static Matrix OfWholeCells(Clustering clustering)
    {
        Matrix whole = clustering.Influences.Clone();
        clustering.Cells.Communicator.Sum(whole.Values);
        return whole;
    }

    private static Clustering Cluster(Problem problem, int subset, int coefficients)
    {
        ModelDesign design = problem.Design;
        Hierarchy hierarchy = design.Data.Hierarchy;
        Partition[] chosen = [.. hierarchy.Outermost
            .Where((_, i) => (subset >> i & 1) == 1).Select(factor => hierarchy.Groupings[factor].Rows)];
        // Cells within clusters lie on one rank each, and may be as many as the rows. All ranks share the others.
        bool withinClusters = hierarchy.Outermost[0] == 0 && (subset & 1) == 1 && !hierarchy.Communicator.IsAlone;
        Partition cells = chosen.Skip(1).Aggregate(
            withinClusters ? Partition.ByCode([.. chosen[0].PartOf], chosen[0].Count) : chosen[0],
            (left, right) => left.Cross(right));
        VarianceTerm[] inside = [.. design.TermOfFactor
            .Where((_, factor) =>
                Array.TrueForAll(chosen, own => hierarchy.Factors[factor].Rows.Within(own) is not null))
            .Select(term => problem.Terms[term])];

        // A cell inside a copied cluster stands for several cells. Any other only holds more rows.
        double[]? shares =
            design.Data.UnitWeights is { } ownCopies && hierarchy.Communicator.Gather(ownCopies) is var copies
            && cells.Within(hierarchy.Factors[0].Rows) is { } holders
            ? Array.ConvertAll(holders, cluster => 1 / copies[cluster])
            : null;
        double count = shares?.Sum(share => 1 / share) ?? cells.Count;
        count = withinClusters ? hierarchy.Communicator.Sum(count)[0] : count;
        double weight = (chosen.Length % 2 == 1 ? 1 : -1) * count / (count - 1);
        return new Clustering(cells, inside, shares, weight, new Matrix(coefficients, cells.Count));
    }

    // A cell's weight multiplies the equations of the effects inside it, and those are zero at the fit.
    private void AddColumn(Clustering clustering, double[] scores, Effects adjoint, int column)
    {
        using RowVector loadings = Problem.Rows.Residuals(null, adjoint.Of(clustering.Inside).Plus(-1, adjoint));
        double[] values = Problem.Rows.Read(loadings);
        Span<double> influences = clustering.Influences.Row(column);
        int[] cellOf = clustering.Cells.PartOf;
        for (int row = 0; row < cellOf.Length; row++)
            influences[cellOf[row]] += values[row] * scores[row];
    }

    /// <param name="Cells">The rows' cells.</param>
    /// <param name="Inside">The terms whose levels each lie within a cell.</param>
    /// <param name="Shares">One over each cell's copies, or null.</param>
    /// <param name="Weight">Of this covariance in the sum.</param>
    /// <param name="Influences">Coefficients by cells.</param>
    internal sealed record Clustering(
        Partition Cells, VarianceTerm[] Inside, double[]? Shares, double Weight, Matrix Influences);
}
