using Aqmm.Algebra;

namespace Aqmm.Solver;

/// <summary>The variances of a fit without the rest of it, for another to start from.</summary>
/// <param name="Covariances">Each term's, relative to the residual variance, or null if it is out of the model.</param>
/// <param name="ResidualVariance">That variance.</param>
internal sealed record KnownVariances(Matrix?[] Covariances, double ResidualVariance)
{
    /// <summary>A term's covariance relative to another residual variance.</summary>
    public Matrix? Relative(int term, double residualVariance) =>
        Covariances[term] is { } own ? Reml.WithinLimits(ResidualVariance / residualVariance * own) : null;

    /// <summary>These variances in a model with other weights and another residual variance.</summary>
    public VariancePoint PointIn(MixedModel model, double residualVariance) =>
        VariancePoint.Of(model, (term, _) => Relative(term, residualVariance));
}
