using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// A robust variance is far too small where a few units decide a coefficient, since they are fitted too well, and
/// erratic where a few rows decide its density. So it is raised to what those rows would contribute in a Gaussian mixed
/// model with this fit's variances, and the residual variance tau (1 - tau) / f^2. It is never lowered.
/// </summary>
internal static class ErrorFloor
{
    // A row counts in full when its level has so few units, or expects so few rows in the box, and not at all from so
    // many.
    private const double FewUnits = 6, AmpleUnits = 16, FewRows = 3, AmpleRows = 12;

    // Below the first, a floor would hardly ever bind. From the second, a coefficient's error is the model's.
    private const double LeastWeight = 0.5, ThinShare = 0.9;

    // Influences that hold less of the raised variance say too little of how it is shared between the quantiles.
    private const double LeastOwnShare = 0.25;

    // With fewer units than columns the covariances are singular, and rounding would decide the map between them.
    private const double Ridge = 1e-6;

    public static SamplingError Apply(
        SamplingError error, Estimate estimate, WorkingQuantile quantile, PowellDensity box, Leverage leverage)
    {
        (QuantileDesign design, Problem problem) = (quantile.Design, quantile.Anchor.Problem);
        double LeverageWeight(double ofRow, double ofUnit) =>
            Math.Max(Ramp(ofRow / box.Share, FewRows, AmpleRows), Ramp(ofUnit, FewUnits, AmpleUnits));
        if (LeverageWeight(leverage.MostOfRow, leverage.MostOfUnit) < LeastWeight)
            return error;
        double variance = estimate.Tau!.Value * (1 - estimate.Tau.Value) / (box.Density * box.Density);
        var factor = ArrowFactor.Of(design.Plain, Penalty.Of(design.Plain, (index, term) =>
            Matrix.Identity(estimate.Covariances[index].Rows, VarianceStep.Floor)
                .Add(1 / variance, estimate.Covariances[index])));
        if (!factor.IsPositiveDefinite)
            return error;
        var leverageWeights = new double[leverage.OfOwnRows.Length];
        for (int row = 0; row < leverageWeights.Length; row++)
            leverageWeights[row] = LeverageWeight(leverage.OfOwnRows[row], leverage.OfUnitHolding(row));
        int[] columns = design.Model.FixedColumns;
        (Matrix whole, Matrix weighted) = ModelCovariances(factor, design, problem.Design, leverageWeights);

        // A row's share of the variance goes with the square of its sampling weight.
        Matrix least = problem.Design.Data.Survey?.Total is not { } weights ? weighted
            : ModelCovariances(factor, design, problem.Design, [.. leverageWeights.Zip(weights, (a, b) => a * b)])
                .Weighted;
        if (UnitCorrelation.Of(quantile) is { } within)
        {
            Effects[] adjoints = DesignEffects.Adjoints(new(factor), columns, withClusters: true);
            least += within.Correlation * (within.Shared(design, adjoints, leverageWeights) - least);
        }

        Matrix lift = new SmallCholesky(whole)
            .MapEigenvalues((variance * least) - error.Covariance.Part(columns), value => Math.Max(value, 0));
        Matrix covariance = error.Covariance.Clone();
        for (int i = 0; i < columns.Length; i++)
        {
            for (int j = 0; j < columns.Length; j++)
                covariance[columns[i], columns[j]] += lift[i, j];
        }

        int[] thin = [.. columns.Where((_, i) => weighted[i, i] > ThinShare * whole[i, i])];
        return error with { Covariance = covariance, Unraised = error.Covariance, ThinColumns = thin };
    }

    /// <summary>
    /// The map that takes the units' influences to ones with the raised covariance. The covariances between quantiles
    /// go through it too: otherwise what was added would count as independent, and swamp their differences.
    /// </summary>
    public static Matrix Stretch(SamplingError error)
    {
        var identity = Matrix.Identity(error.Covariance.Rows);
        if (error.Unraised is null)
            return identity;
        Matrix ridge = Matrix.Of(identity.Rows, identity.Rows, (i, j) => i == j ? Ridge * error.Covariance[i, i] : 0);
        var raised = new SmallCholesky(error.Covariance + ridge);
        double Extra(double share) => (1 / Math.Sqrt(Math.Clamp(share, LeastOwnShare, 1))) - 1;
        return identity + (raised.MapEigenvalues(error.Unraised + ridge, Extra) * raised.Inverse());
    }

    private static double Ramp(double leverage, double few, double ample) =>
        Math.Clamp((leverage - (1 / ample)) / ((1 / few) - (1 / ample)), 0, 1);

    // The parametric blocks of H^-1, and of H^-1 (X'DX + DP) H^-1 for the leverage weights D. A level's leverage weight
    // is the mean of its rows'.
    private static (Matrix Whole, Matrix Weighted) ModelCovariances(
        ArrowFactor factor, QuantileDesign quantile, ModelDesign design, double[] leverageWeights)
    {
        (RowSet rows, int[] columns) = (quantile.Rows, quantile.Model.FixedColumns);
        double[][] ofLevels = Array.ConvertAll(
            design.Data.Hierarchy.Factors, grouping => grouping.Rows.Means(leverageWeights, design.Data.TotalWeights));
        if (ofLevels is [var ofClusters, ..])
            ofLevels[0] = ofClusters[design.Data.Hierarchy.FirstCluster..];
        using RowVector uploaded = rows.Upload(leverageWeights), weights = rows.Product(uploaded, quantile.Precisions);
        using Gram weightedRows = rows.Gram(rows.Product(weights, quantile.Precisions, 1, weights));
        Matrix whole = new(columns.Length, columns.Length), weighted = new(columns.Length, columns.Length);
        rows.Shard.ForEach(columns.Length, i =>
        {
            Effects solution = factor.Solve(Effects.Zero(rows.Shard).With([columns[i]], _ => 1));
            Partition.Take(solution.Shared, columns).CopyTo(whole.Row(i));
            Effects pull = Weighted(factor.Model, factor.Penalty.Times(solution), design.TermOfFactor, ofLevels);
            Effects scores = weightedRows.Times(solution).Plus(1, pull);
            Partition.Take(factor.Solve(scores, withClusters: false).Shared, columns).CopyTo(weighted.Row(i));
        });
        return (whole, weighted);
    }

    // The random effects' part of a vector, with each level's multiplied by its leverage weight.
    private static Effects Weighted(MixedModel model, Effects vector, int[] terms, double[][] leverageWeights)
    {
        var weighted = Effects.Zero(vector.Shard);
        for (int factor = 0; factor < terms.Length; factor++)
        {
            VarianceTerm term = model.Terms[terms[factor]];
            double[] values = model.Read(terms[factor], vector);
            for (int item = 0; item < values.Length; item++)
                values[item] *= leverageWeights[factor][item / term.Size];
            weighted = weighted.Plus(1, model.Write(term, values));
        }

        return weighted;
    }
}
