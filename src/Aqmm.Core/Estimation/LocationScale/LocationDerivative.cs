using Aqmm.Algebra;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>The derivative of the location's equations, X'W (z - eta) = P b.</summary>
/// <param name="Fit">The finished fit.</param>
/// <param name="Scores">Each row's w (z - eta).</param>
internal sealed record LocationDerivative(Linearisation Fit, RowVector Scores) : IDerivative
{
    public static LocationDerivative Of(Linearisation at) => new(
        at,
        at.Anchor.Model.Sites.Scores(at.Anchor.Problem.Rows, at.Location.Coefficients, at.Location.ResidualVariance));

    public Adjoint Backward(Gradient gradient) =>
        new(Fit.SolveLocation(gradient.Location, gradient.CurveSlope, gradient.NeedsClusters), gradient.CurveSlope);

    public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints) =>
        sums.Add(Fit.Anchor.Problem.Rows, Scores, Adjoint.ColumnsOf(adjoints), null);

    // The multiple of the scale's curves is not penalised.
    public Matrix BiasLoadings(Adjoint[] adjoints) => Adjoint.BiasLoadings(
        Fit.Location,
        Array.ConvertAll(
            adjoints, own => Fit.Curves is null ? own.Columns : own.Columns!.Plus(-own.Scalar, Fit.Curves.Shape)),
        Fit.Anchor.Problem.Rows.Layout.DenseWidth);

    public void Dispose() => Scores.Dispose();
}
