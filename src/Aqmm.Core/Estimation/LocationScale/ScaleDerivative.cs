using Aqmm.Algebra;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>The derivative of the equations of log sigma.</summary>
/// <param name="Anchor">The finished fit.</param>
/// <param name="Fit">The last regression.</param>
/// <param name="Scores">Each row's score over the information.</param>
internal sealed record ScaleDerivative(Anchor Anchor, RemlFit Fit, RowVector Scores) : IDerivative
{
    // A mixture that follows a sharp limit also has bumps that are only the sample's. They make the scores half as
    // steep again at the fit as they are over any real error in sigma, so their slope is taken over a wide change. That
    // is exact for normal and for exponential errors.
    private const double Reach = 0.35, LeastSlope = 0.5;

    private ScaleModel Scale => Anchor.Model.Scale;

    public static ScaleDerivative Of(Linearisation at, RemlFit fit)
    {
        (LocationScaleFit model, RestoredErrors errors) = (at.Anchor.Model, at.Anchor.Errors);
        ScaleScoring scoring = model.Scoring(at.Tables, errors.Likelihood.Tally);
        RowSet rows = at.Anchor.Problem.Rows;
        double MeanStep(double factor)
        {
            RowVector own = model.Sites.InverseScale;
            using RowVector inverse = rows.Compute(new RowArithmetic.Combination(factor, 0, 0), [own, own]);
            using RowVector looked = errors.Cavity.Look(rows, inverse, scoring.Table, new(0, 1, 0));
            return rows.Moments(looked, looked).Sum / rows.TotalWeight / scoring.Information;
        }

        double slope = Math.Clamp((MeanStep(1 + Reach) - MeanStep(1 - Reach)) / (2 * Reach), LeastSlope, 1);
        RowVector steps = scoring.Steps(rows, errors.Cavity, model.Sites.InverseScale);
        rows.Map(new RowArithmetic.Combination(1 / slope, 0, 0), [steps, steps], [steps]);
        return new(at.Anchor, fit, steps);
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
