using Aqmm.Algebra;

namespace Aqmm.Solver;

/// <summary>
/// Chooses the curves' variances with the clusters' covariance held. That needs only what one elimination leaves, where
/// each step of a joint search passes over all the clusters' blocks. From a poor start, many are for the curves alone.
/// </summary>
internal static class CurvesFirst
{
    // An estimate, not a measurement, of where a step of the joint search costs more than those that replace it here.
    private const double LeastClusters = 10_000;

    /// <summary>A start for the joint search, which is this one unless the clusters are many.</summary>
    public static VariancePoint Improve(VariancePoint start, WorkingResponse response)
    {
        MixedModel model = start.Model;
        if (model.Rows.ClusterCount < LeastClusters || start.Penalty.Active.Length < 2
            || start.Factor.WithoutClusters() is not { } gram)
            return start;
        double[] scores = start.Factor.Reduce(response.Scores, out double explained);
        WorkingResponse left = response with
        {
            Scores = new Effects(model.Rows.Shard, scores, null),
            SumOfSquares = response.SumOfSquares - explained,
        };
        Matrix?[] given = start.Penalty.Covariances;
        var curves =
            VariancePoint.Of(model with { Gram = gram }, (term, _) => term == model.ClusterTerm ? null : given[term]);
        Matrix?[] chosen = Reml.Fit(curves, left, Reml.ReportedTolerance).Penalty.Covariances;
        return start.MovedTo((term, _) => chosen[term] ?? given[term]);
    }
}
