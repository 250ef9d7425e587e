using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// A robust variance is far too small where a few units decide a coefficient, since they are fitted too well, and erratic
/// where a few rows decide its density. So it is raised to what those rows would contribute in a Gaussian mixed model with
/// this fit's variances, and the residual variance tau (1 - tau) / f^2. It is never lowered.
/// </summary>
internal static class ErrorFloor
{
    // A row counts in full when its level has so few units, or expects so few rows in the box, and not at all from so many.
    private const double FewUnits = 6, AmpleUnits = 16, FewRows = 3, AmpleRows = 12;

    // Below the first, a floor would hardly ever bind. From the second, a coefficient's error is the model's.
    private const double LeastDoubt = 0.5, ThinShare = 0.9;

    public static SamplingError Apply(SamplingError error, Estimate estimate, DensityBox box, Leverage leverage, ModelDesign design)
    {
        double Doubt(double ofRow, double ofUnit) => Math.Max(Ramp(ofRow / box.Share, FewRows, AmpleRows), Ramp(ofUnit, FewUnits, AmpleUnits));
        Problem problem = box.Factor.Problem;
        if (Doubt(leverage.MostOfRow, leverage.MostOfUnit) < LeastDoubt)
            return error;
        double variance = estimate.Tau!.Value * (1 - estimate.Tau.Value) / (box.Density * box.Density);
        var factor = new ArrowFactor(problem, problem.Gram, Penalty.Of(problem, (index, term) =>
            term.Kind == TermKind.Stretch ? null : Matrix.Identity(term.Size, VarianceStep.Floor).Add(1 / variance, estimate.Covariances[index])));
        if (!factor.IsPositiveDefinite)
            return error;
        var doubts = new double[leverage.OfRows.Length];
        for (int row = 0; row < doubts.Length; row++)
            doubts[row] = Doubt(leverage.OfRows[row], leverage.OfUnitHolding(row));
        (Matrix whole, Matrix doubted) = ModelCovariances(factor, design, doubts);

        int[] columns = problem.FixedColumns;
        Matrix lift = new SmallCholesky(whole).MapEigenvalues((variance * doubted) - error.Covariance.Part(columns), value => Math.Max(value, 0));
        Matrix covariance = error.Covariance.Clone();
        for (int i = 0; i < columns.Length; i++)
        {
            for (int j = 0; j < columns.Length; j++)
                covariance[columns[i], columns[j]] += lift[i, j];
        }

        return error with { Covariance = covariance, ThinColumns = [.. columns.Where((_, i) => doubted[i, i] > ThinShare * whole[i, i])] };
    }

    private static double Ramp(double leverage, double few, double ample) => Math.Clamp((leverage - (1 / ample)) / ((1 / few) - (1 / ample)), 0, 1);

    // The fixed blocks of H^-1, and of H^-1 (X'DX + DP) H^-1 for the doubts D. A level's doubt is the mean of its rows'.
    private static (Matrix Whole, Matrix Doubted) ModelCovariances(ArrowFactor factor, ModelDesign design, double[] doubts)
    {
        Problem problem = factor.Problem;
        double[][] ofLevels = Array.ConvertAll(design.Data.Hierarchy.Factors, grouping => grouping.Rows.Means(doubts, design.Data.TotalWeights));
        if (problem.Weights.Rows is { } rowWeights)
            Simd.Multiply(doubts, rowWeights);

        // Clusters beyond doubt get no weight, which lets the passes skip them.
        double[]? copies = ofLevels.Length == 0 ? problem.Weights.Clusters : [.. ofLevels[0].Select((doubt, i) => doubt > 0 ? problem.Copies.Values[i] : 0)];
        using IRowPasses passes = problem.Store.Weighted(doubts, copies);
        int[] columns = problem.FixedColumns;
        Matrix whole = new(columns.Length, columns.Length), doubted = new(columns.Length, columns.Length);
        problem.Workers.For(columns.Length, i =>
        {
            var scores = new Effects(problem.Design);
            scores.Shared[columns[i]] = 1;
            Effects solution = factor.Solve(scores), pull = factor.Penalty.Times(solution);
            Partition.Take(solution.Shared, columns).CopyTo(whole.Row(i));
            using RowVector fitted = problem.Store.Allocate();
            passes.Residuals(null, solution.Scale(-1), fitted);
            passes.Scores(fitted, SmoothedLoss.Squares, scores);
            for (int grouping = 0; grouping < ofLevels.Length; grouping++)
                AddPull(problem.Terms[design.TermOfFactor[grouping]], ofLevels[grouping], pull, scores);
            Partition.Take(factor.Solve(scores, withClusters: false).Shared, columns).CopyTo(doubted.Row(i));
        });
        return (whole, doubted);
    }

    private static void AddPull(VarianceTerm term, double[] doubts, Effects pull, Effects scores)
    {
        for (int level = 0; level < term.Levels; level++)
        {
            for (int k = 0; k < term.Size; k++)
            {
                ref double score = ref term.At(scores, level, k);
                score = doubts[level] > 0 ? score + (doubts[level] * term.At(pull, level, k)) : 0;
            }
        }
    }
}
