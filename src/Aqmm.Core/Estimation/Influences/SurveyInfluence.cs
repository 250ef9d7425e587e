using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// Influences in a survey, with Binder's (1983) covariance: that of the units' weighted influences about their
/// stratum's mean, as though they had been drawn with replacement. Nothing can be added once a covariance has been
/// asked for.
/// </summary>
internal sealed class SurveyInfluence(NestedInfluence sums, Survey survey) : IInfluenceSums
{
    private Matrix? _influences;

    public bool NeedsClusters => false;

    private RowSet Rows => sums.Problem.Rows;

    private Hierarchy Hierarchy => sums.Problem.Design.Data.Hierarchy;

    // Coefficients by units.
    private Matrix Influences => LazyInitializer.EnsureInitialized(ref _influences, Read);

    // The shard sums one copy of each cluster, but a sampling weight makes its cluster count for more.
    public void Add(RowSet rows, RowVector scores, Effects[]? adjoints, double[]? constants)
    {
        if (survey.ClustersByRow is not { } weights)
        {
            sums.Add(rows, scores, adjoints, constants);
            return;
        }

        using RowVector factors = rows.Upload(weights), weighted = rows.Product(scores, factors);
        sums.Add(rows, weighted, adjoints, constants);
    }

    public Matrix Covariance(IInfluences other)
    {
        (Matrix left, Matrix right) = (Influences, ((SurveyInfluence)other).Influences);
        (Partition units, int[] sizes) = survey.Strata;
        double[] corrections = Array.ConvertAll(units.PartOf, stratum => sizes[stratum] / (sizes[stratum] - 1.0));
        var own = new Matrix(left.Rows, right.Rows);
        var scaled = new double[corrections.Length];
        for (int i = 0; i < left.Rows; i++)
        {
            left.Row(i).CopyTo(scaled);
            Simd.Multiply(scaled, corrections);
            for (int j = 0; j < right.Rows; j++)
                own[i, j] = Simd.Dot(scaled, right.Row(j));
        }

        Matrix totals = Totals(left), others = ReferenceEquals(left, right) ? totals : Totals(right);
        Matrix shares = Matrix.Of(sizes.Length, right.Rows, (stratum, j) => others[j, stratum] / (sizes[stratum] - 1));
        return new Matrix(own.Rows, own.Columns, Rows.AddUp(own.Values)) - (totals * shares);
    }

    public void Dispose() => sums.Dispose();

    // Coefficients by strata, over all hosts.
    private Matrix Totals(Matrix influences) => new(influences.Rows, survey.Strata.Sizes.Length, Rows.AddUp(
        [.. Enumerable.Range(0, influences.Rows)
            .SelectMany(row => survey.Strata.Units.Sums(influences.Row(row).ToArray(), null))]));

    private Matrix Read()
    {
        int count = sums.Influences.Width;
        double[] values = count == 0 ? [] : Rows.Read(sums.Influences);
        int[] starts = Hierarchy.UnitStarts;
        sums.Dispose();
        return Matrix.Of(count, Hierarchy.Units, (coefficient, unit) => values[(starts[unit] * count) + coefficient]);
    }
}
