using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// Influences under crossed factors, by multiway clustering (Cameron, Gelbach and Miller, 2011): the sum of the
/// covariances clustered on each outermost factor, less those clustered on each pair's cells, and so on.
/// </summary>
internal sealed class CrossedInfluence : IInfluenceSums
{
    private readonly Problem _problem;
    private readonly double[][] _residuals;
    private readonly List<Clustering> _clusterings = [];

    public CrossedInfluence(Problem problem, ModelDesign design, RowVector[] residuals)
    {
        _problem = problem;
        _residuals = Array.ConvertAll(residuals, vector => problem.Store.Read(vector).ToArray());
        foreach (double[] values in design.Data.TotalWeights is null ? [] : _residuals)
            Simd.Multiply(values, design.Data.TotalWeights);
        Hierarchy hierarchy = design.Data.Hierarchy;
        for (int subset = 1; subset < 1 << hierarchy.Outermost.Length; subset++)
        {
            Partition[] chosen = [.. hierarchy.Outermost.Where((_, i) => (subset >> i & 1) == 1).Select(factor => hierarchy.Factors[factor].Rows)];
            Partition cells = chosen.Aggregate((left, right) => left.Cross(right));
            VarianceTerm[] inside = [.. design.TermOfFactor.Where((_, factor) => hierarchy.Factors[factor].Rows.Within(cells) is not null).Select(term => problem.Terms[term])];

            // A cell inside a copied cluster stands for several cells. Any other only holds more rows.
            double[]? shares = problem.Weights.Clusters is { } copies && cells.Within(hierarchy.Factors[0].Rows) is { } holders
                ? Array.ConvertAll(holders, cluster => 1 / Math.Sqrt(copies[cluster]))
                : null;
            double count = shares?.Sum(share => 1 / (share * share)) ?? cells.Count;
            double weight = (chosen.Length % 2 == 1 ? 1 : -1) * count / (count - 1);
            _clusterings.Add(new Clustering(cells, inside, shares, weight, new Matrix(design.Columns.Width, cells.Count)));
        }
    }

    public void Set(int column, Effects[] adjoints)
    {
        using RowVector loadings = _problem.Store.Allocate();
        foreach (Clustering clustering in _clusterings)
        {
            Span<double> influences = clustering.Influences.Row(column);
            int[] cellOf = clustering.Cells.PartOf;
            for (int step = 0; step < adjoints.Length; step++)
            {
                // A cell's weight multiplies the equations of the effects inside it, and those are zero at the fit.
                Effects outside = adjoints[step].Clone();
                foreach (VarianceTerm term in clustering.Inside)
                    term.Of(outside).Clear();
                _problem.Passes.Residuals(null, outside, loadings);
                ReadOnlySpan<double> values = _problem.Store.Read(loadings).Span, residuals = _residuals[step];
                for (int row = 0; row < cellOf.Length; row++)
                    influences[cellOf[row]] += values[row] * residuals[row];
            }

            if (clustering.Shares is not null)
                Simd.Multiply(influences, clustering.Shares);
        }
    }

    public Matrix Covariance()
    {
        int width = _clusterings[0].Influences.Rows;
        Matrix covariance = new(width, width), positive = new(width, width);
        foreach (Clustering clustering in _clusterings)
        {
            Matrix own = Matrix.Of(width, width, (i, j) => Simd.Dot(clustering.Influences.Row(i), clustering.Influences.Row(j)));
            covariance.Add(clustering.Weight, own);
            positive.Add(Math.Max(clustering.Weight, 0), own);
        }

        // A difference of covariances need not be positive. No direction may fall below a tenth of the sum that it came from.
        return new SmallCholesky(positive, SmallCholesky.AliasTolerance).MapEigenvalues(covariance, value => Math.Max(value, 0.1));
    }

    private sealed record Clustering(Partition Cells, VarianceTerm[] Inside, double[]? Shares, double Weight, Matrix Influences);
}
