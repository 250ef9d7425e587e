using Aqmm.Algebra;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>The derivative of the equations of log sigma, with their expected information.</summary>
/// <param name="Anchor">The finished fit.</param>
/// <param name="Fit">The last regression.</param>
/// <param name="Scores">Each row's score over the information.</param>
internal sealed record ScaleDerivative(Anchor Anchor, RemlFit Fit, RowVector Scores) : IDerivative
{
    private ScaleModel Scale => Anchor.Model.Scale;

    public static ScaleDerivative Of(Linearisation at, RemlFit fit)
    {
        (LocationScaleFit model, RestoredErrors errors) = (at.Anchor.Model, at.Anchor.Errors);
        ScaleScoring scoring = model.Scoring(at.Tables, errors.Likelihood.Tally);
        return new(at.Anchor, fit, scoring.Steps(at.Anchor.Problem.Rows, errors.Cavity, model.Sites.InverseScale));
    }

    public Adjoint Backward(Gradient gradient)
    {
        gradient.Location = gradient.Location.Plus(Scale.EffectSlope, Anchor.Problem.RandomPart(gradient.LogScale));
        Effects adjoint = Fit.Point.Factor.Solve(Scale.Columns.Restrict(gradient.LogScale), gradient.NeedsClusters);
        return new(adjoint.With([Scale.Design.ConstantColumn], at => adjoint.Shared[at] + gradient.ScaleConstant));
    }

    public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints) => sums.AddDerived(
        Anchor.Problem.Rows,
        Scale.Columns.Extras,
        Scores,
        Array.ConvertAll(adjoints, own => Scale.Columns.Unmap(own.Columns!)));

    public Matrix BiasLoadings(Adjoint[] adjoints) =>
        Adjoint.BiasLoadings(Fit, Adjoint.ColumnsOf(adjoints), Anchor.Problem.Rows.Layout.DenseWidth);

    public void Dispose() => Scores.Dispose();
}
