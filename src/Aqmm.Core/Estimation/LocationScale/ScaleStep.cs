using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>What a step of the scale may add to its terms.</summary>
internal enum Candidates
{
    None,
    Terms,

    /// <summary>The random effects too.</summary>
    Clusters,
}

/// <summary>One step of Fisher scoring in log sigma: a regression of the rows' scores, penalised by REML.</summary>
/// <param name="Last">The model to step from.</param>
/// <param name="Candidates">Without any, its terms stay as they are.</param>
/// <param name="Control">The thresholds.</param>
internal sealed record ScaleStep(ScaleModel Last, Candidates Candidates, FitControl Control)
{
    // A term starts able to change log sigma by about this variance.
    private const double StartVariance = 0.01;

    // With fewer degrees of freedom the location's effects are only a faint copy of the noise.
    private const double LeastEffectEdf = 0.5;

    private ScaleDesign Design => Last.Design;

    private Problem Problem => Design.Problem;

    private bool Selects => Candidates != Candidates.None;

    private bool SelectsClusters =>
        Candidates == Candidates.Clusters && Problem.Model.ClusterTerm >= 0 && !Control.Omits(Correction.OwnScales);

    /// <summary>The next model, and the step's mean square in units of a row's information.</summary>
    /// <param name="location">Its random effects are a column.</param>
    /// <param name="steps">Each row's score over the information.</param>
    /// <param name="scoring">The variance of those.</param>
    /// <param name="length">The share of the step to take.</param>
    public (ScaleModel Next, double Move) Take(RemlFit location, RowVector steps, ScaleScoring scoring, double length)
    {
        ExtraColumn? effect = Selects || Last.EffectSlope != 0 ? EffectColumn(location) : null;
        bool withClusters = Last.HasOwnEffects || SelectsClusters;
        DerivedColumns columns = withClusters ? Design.Whole(effect)
            : effect is null ? Design.Dense : Design.Dense.With(effect);
        Effects start = Start(effect, withClusters);
        RemlFit fit = Regress(columns, start, steps, scoring);

        // A term that is dropped goes at once.
        Effects kept = start.Of(fit.Penalty.Active.Select(term => Design.Terms[term]))
            .With([Design.ConstantColumn], column => start.Shared[column]);
        Effects next = kept.Plus(length, fit.Coefficients.Plus(-1, kept));
        double move = columns.Gram.MeanSquare(next.Plus(-1, start).With([Design.ConstantColumn], _ => 0));
        Last.Release();
        return (new ScaleModel(Design, columns, next, fit), move / scoring.Variance);
    }

    // The location's random effects, as a column of unit size.
    private ExtraColumn? EffectColumn(RemlFit location)
    {
        if (location.RandomEdf() < LeastEffectEdf || Control.Omits(Correction.EffectsInScale))
            return null;
        Effects shape = Problem.RandomPart(location.Coefficients);
        double size = Math.Sqrt(Problem.Model.Gram.MeanSquare(shape));
        return size > 1e-12
            ? new(Problem.Design.EffectsColumn, Problem.Rows.Fitted(shape), 1 / size, shape.Times(1 / size))
            : null;
    }

    // The effects' column has changed since the last step. The clusters' own scales take up the difference.
    private Effects Start(ExtraColumn? effect, bool withClusters)
    {
        Effects start = Last.Coefficients;
        double slope = start.Shared[Problem.Design.EffectsColumn];
        if (withClusters && Last.EffectColumn is { } last)
            start = start.Plus(slope, last.Shape);
        return effect is null ? start.With([Problem.Design.EffectsColumn], _ => 0)
            : withClusters ? start.Plus(-slope, effect.Shape) : start;
    }

    private RemlFit Regress(DerivedColumns columns, Effects start, RowVector steps, ScaleScoring scoring)
    {
        double variance = scoring.Variance;
        Matrix? Earlier(int term) => (Last.Start ?? Last.Fit?.Variances)?.Relative(term, variance);
        var model = new MixedModel(columns.Gram, Design.Terms, [Design.ConstantColumn], Problem.Model.LevelWeights);
        Matrix? Covariance(int index, VarianceTerm term)
        {
            // The random effects are added afterwards, to find what they gain.
            bool isOut = index == Design.EffectTerm ? columns.Extras.Length == 1
                : term.IsRandomEffect ? Selects : Control.Omits(Correction.ScaleTerms);
            return isOut ? null
                : Earlier(index) ?? (Selects ? Matrix.Identity(term.Size, StartVariance / variance) : null);
        }

        var point = VariancePoint.Of(model.Holding(Selects ? [] : Selection.Held(Last.Fit)), Covariance);
        point = point.With(Selects
            ? DesignEffects.Measure(Problem, point, steps, variance, columns, scoring.SerialEffect)
            : Last.Fit?.Model.DesignEffects);
        var response = WorkingResponse.Known(point.Model, start, columns.Scores(steps), variance);
        RemlFit fit = Reml.Fit(point, response, Reml.ReportedTolerance);
        if (SelectsClusters)
        {
            int parameters = Design.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
            fit = Selection.WithRandomEffects(fit, Control.ClusterScaleThreshold + (2 * (parameters - 1)), Earlier);
        }

        return Selects ? Selection.KeepEach(fit, Control.ScaleThreshold) : fit;
    }
}
