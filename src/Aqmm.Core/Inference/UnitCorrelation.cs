using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// The dependence between the rows of a unit that has no random effects, as one correlation between the signs of their
/// residuals. The floor under the errors needs it, since its model would otherwise take those rows to be independent.
/// </summary>
/// <param name="Units">The rows' units.</param>
/// <param name="Weights">Each row's weight, over the root of its unit's copies.</param>
/// <param name="Correlation">From zero to one.</param>
internal sealed record UnitCorrelation(Partition Units, double[] Weights, double Correlation)
{
    /// <summary>Null where the random effects allow for the units already.</summary>
    public static UnitCorrelation? Of(WorkingQuantile quantile)
    {
        (FitData data, RowSet rows) = (quantile.Anchor.Problem.Design.Data, quantile.Design.Rows);
        Hierarchy hierarchy = data.Hierarchy;
        if (!hierarchy.Outermost.Contains(hierarchy.Factors.Length))
            return null;
        Partition units = hierarchy.Groupings[^1].Rows;
        using var vector = new RowVector();
        rows.Run(new RowWeights(rows.Weighting, vector));
        double[] weights = rows.Read(vector), signs = rows.Read(quantile.Residuals);
        double[]? copies = hierarchy.Groupings[^1] == hierarchy.UnitFactor ? data.UnitWeights : null;
        double[]? ofRows = copies is null ? null : data.RowWeights;
        for (int row = 0; row < weights.Length; row++)
        {
            weights[row] /= copies is null ? 1 : Math.Sqrt(data.TotalWeights![row] / (ofRows?[row] ?? 1));
            signs[row] = weights[row] == 0 ? 0 : weights[row] * (quantile.Tau - (signs[row] < 0 ? 1 : 0));
        }

        double Pairs(double[] values) =>
            units.Totals(values).Sum(sum => sum * sum) - rows.AddUp(values.Sum(own => own * own))[0];
        double correlation = Pairs(signs) / Pairs(weights) / (quantile.Tau * (1 - quantile.Tau));
        return correlation > 0 ? new(units, weights, Math.Min(correlation, 1)) : null;
    }

    /// <summary>
    /// The covariance of some coefficients if each unit's rows had one error, as far as they are doubted.
    /// </summary>
    /// <param name="design">The columns.</param>
    /// <param name="adjoints">What each coefficient gains from the scores.</param>
    /// <param name="leverageWeights">Of the rows.</param>
    public Matrix Shared(QuantileDesign design, Effects[] adjoints, double[] leverageWeights)
    {
        RowSet rows = design.Rows;
        var loadings = new Matrix(adjoints.Length, Units.Count);
        foreach ((int i, Effects adjoint) in adjoints.Index())
        {
            using RowVector fitted = rows.Fitted(adjoint);
            double[] values = rows.Read(rows.Product(fitted, design.Precisions, 1, fitted));
            for (int row = 0; row < values.Length; row++)
            {
                if (Weights[row] > 0)
                    loadings[i, Units.PartOf[row]] += values[row] * Weights[row] * Math.Sqrt(leverageWeights[row]);
            }
        }

        Units.Communicator.Sum(loadings.Values);
        return loadings * loadings.Transpose();
    }
}
