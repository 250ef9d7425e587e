using Aqmm.Estimation;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Pointwise intervals for the level-0 curves, and for the population's.</summary>
/// <param name="Fits">In the order of tau.</param>
/// <param name="Critical">Each fit's t quantile.</param>
/// <param name="Bands">Each fit's monotone curves.</param>
/// <param name="FactorCritical">For each grouping factor, the t quantile that its number of levels gives.</param>
internal sealed record CurveIntervals(
    FitState[] Fits, double[] Critical, MonotoneBand[][] Bands, double[] FactorCritical)
{
    public static CurveIntervals Of(FittedModel model, FitState[] fits, double confidence)
    {
        double Critical(double freedom) => Distributions.StudentQuantile((1 + confidence) / 2, freedom);
        return new(
            fits,
            Array.ConvertAll(fits, fit => fit.Uncertainty is { } errors ? Critical(errors.DegreesOfFreedom) : 0),
            Array.ConvertAll(fits, fit => MonotoneBand.AllOf(model.Columns, fit)),
            Array.ConvertAll(
                ClusterFactor.TermsOf(model.Columns.Formula),
                terms => Critical(Math.Max(model.State.Groups[terms[0]].Length - 1, 1))));
    }

    /// <summary>The intervals around each fit's level-0 values. They are NaN for a fit without errors.</summary>
    public (double[][] Lower, double[][] Upper) Around(ColumnChunk columns, double[][] curves)
    {
        double[][] lower = new double[Fits.Length][], upper = new double[Fits.Length][];
        double[] Blank() => [.. Enumerable.Repeat(double.NaN, columns.Rows)];
        for (int fit = 0; fit < Fits.Length; fit++)
        {
            int[] all = Design.Partition.Sequence(Fits[fit].Coefficients.Length);
            (lower[fit], upper[fit]) = Fits[fit].Uncertainty is { } errors
                ? columns.Intervals(errors, Bands[fit], all, curves[fit], Critical[fit])
                : (Blank(), Blank());
        }

        return (lower, upper);
    }

    /// <summary>
    /// Moves the intervals of the level-0 curves to the population's quantiles, which also have the error of the
    /// effects' variance v. A quantile at the deviate z changes by z / (2 sd) for each unit of v.
    /// </summary>
    public void ToPopulation(
        Integrator integrator, LocationScaleChunk centre, RowDistribution[] laws, double[][] curves, ChunkResults results)
    {
        for (int i = 0; i < laws.Length; i++)
        {
            double squaredReach = SquaredReach(integrator.Model.Factors, centre, i) / (4 * laws[i].Variance);
            for (int fit = 0; fit < Fits.Length; fit++)
            {
                double added = Math.Pow(integrator.Deviates[fit], 2) * squaredReach, value = results.Values[fit][i];
                double below = curves[fit][i] - results.Lower[fit][i], above = results.Upper[fit][i] - curves[fit][i];
                results.Lower[fit][i] = value - Math.Sqrt((below * below) + added);
                results.Upper[fit][i] = value + Math.Sqrt((above * above) + added);
            }
        }
    }

    // From m levels whose effects have the reliability R, an estimate of v has the variance 2 (v / R)^2 / (m - 1).
    private double SquaredReach(ClusterFactor[] factors, LocationScaleChunk centre, int row)
    {
        double sum = 0;
        for (int index = 0; index < factors.Length; index++)
        {
            FactorEffects effects = factors[index].Location;
            double variance = FactorEffects.Variance(effects.Prior, centre.Z(index, row));
            double explained = variance - FactorEffects.Variance(effects.MeanPosterior, centre.Z(index, row));
            double reach = explained > 1e-12 * variance ? FactorCritical[index] * variance * variance / explained : 0;
            sum += 2 * reach * reach / Math.Max(factors[index].Levels - 1, 1);
        }

        return sum;
    }
}
