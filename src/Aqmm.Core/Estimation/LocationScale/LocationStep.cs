using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>Fits eta by REML on the sites, whose residual variance is known.</summary>
internal static class LocationStep
{
    /// <param name="problem">The data.</param>
    /// <param name="sites">The Gaussian observations.</param>
    /// <param name="last">A fit whose coefficients are near, and whose design effects are kept.</param>
    /// <param name="start">The variances to search from.</param>
    /// <param name="precision">Of the fitted values, in standard errors.</param>
    public static RemlFit Fit(Problem problem, Sites sites, RemlFit last, KnownVariances start, double precision)
    {
        // Enough for the fitted values, which many clusters make ever less sensitive to the variances' errors.
        double tolerance = Math.Max(precision * precision * last.Point.Edf / 10, 0.01);

        // The next matrix takes the memory of the last, unless that belongs to the problem or to another fit.
        RowSet rows = problem.Rows;
        if (!ReferenceEquals(last.Model.Gram, problem.Model.Gram) && ReferenceEquals(last.Model.Rows, rows))
            last.Model.Gram.Dispose();
        double variance = rows.TotalWeight / rows.Moments(sites.Weights, sites.Weights).Sum;
        Gram gram = sites.Serial?.Precision.Gram(variance) ?? rows.Gram(sites.Weights, scale: variance);
        MixedModel model = problem.Model with { Gram = gram, DesignEffects = last.Model.DesignEffects };
        using Kernels.Shards.RowVector? serial = sites.Serial?.Precision.Decorrelate(sites.WeightedMeans);
        Effects scores = rows.Scores(serial ?? sites.WeightedMeans, SmoothedLoss.Squares.Times(variance));
        VariancePoint point = start.PointIn(model, variance);
        return Reml.Fit(point, WorkingResponse.Near(model, last.Coefficients, scores, variance), tolerance);
    }
}
