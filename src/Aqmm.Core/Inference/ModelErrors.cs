using Aqmm.Algebra;
using Aqmm.Estimation;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>The Gaussian model's own errors.</summary>
internal static class ModelErrors
{
    /// <summary>sigma^2 S^-1, as lme4 and mgcv give it. It treats the curves as random, so it allows for their bias already.</summary>
    public static SamplingError Of(RemlFit fit, int width) => new(fit.ResidualVariance * fit.Point.Inverse.Block(0, width), new Matrix(width, width));
}
