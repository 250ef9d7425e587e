using Aqmm.Algebra;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Shape;

/// <summary>
/// One predictor of the shape, on the scale's candidate terms other than the random effects. Its mean is zero, since
/// the mixture holds the shape that the rows share.
/// </summary>
/// <param name="Coefficients">Of the <see cref="ScaleDesign.Dense"/> columns.</param>
/// <param name="Fit">The last step's regression, at the variances that were used.</param>
/// <param name="Best">REML's own variances, from which the next search starts.</param>
/// <param name="Trust">For each term, the share of REML's standard deviation that it keeps.</param>
internal sealed record ShapeRegression(Effects Coefficients, RemlFit Fit, KnownVariances Best, double[] Trust)
{
    // A term starts able to change the predictor by about this variance.
    private const double StartVariance = 0.01;

    public bool IsZero => Fit.Penalty.Active.Length == 0;

    /// <summary>One step of Fisher scoring.</summary>
    /// <param name="design">The candidates.</param>
    /// <param name="last">Null at the start.</param>
    /// <param name="steps">Each row's score over the information.</param>
    /// <param name="variance">Of the working response.</param>
    /// <param name="plan">What may change, and how far.</param>
    public static ShapeRegression Step(
        ScaleDesign design, ShapeRegression? last, RowVector steps, double variance, ShapePlan plan)
    {
        if (last is { IsZero: true } && !plan.Selects)
            return last;
        (Problem problem, DerivedColumns columns) = (design.Problem, design.Dense);
        var model = new MixedModel(columns.Gram, design.Terms, [design.ConstantColumn], problem.Model.LevelWeights);
        Effects start = last?.Coefficients ?? Effects.Zero(problem.Rows.Shard);
        var response = WorkingResponse.Known(model, start, columns.Scores(steps), variance);
        var point = VariancePoint.Of(model, (index, term) =>
            index == design.EffectTerm || term.IsRandomEffect ? null
            : last is null ? Matrix.Identity(term.Size, StartVariance / variance)
            : last.Best.Relative(index, variance));

        // A cluster whose pattern the formula misses has one odd shape in many rows. So once there is a shape to find,
        // its evidence counts by clusters.
        bool byCluster = last is not null && plan.Selects && problem.Model.ClusterTerm >= 0;
        point = point.With(last?.Fit.Model.DesignEffects
            ?? DesignEffects.Measure(problem, point, steps, variance, columns, plan.SerialEffect, byCluster));
        RemlFit best = plan.Selects ? Reml.Fit(point, response, Reml.ReportedTolerance) : RemlFit.At(point, response);
        double[] trust = plan.Selects ? Weigh(best, design.Names, plan.Control) : last!.Trust;
        RemlFit fit = Scaled(best, term => trust[term] * trust[term]);

        Effects kept = start.Of(fit.Penalty.Active.Select(term => design.Terms[term]));
        Effects next = kept.Plus(plan.Length, fit.Coefficients.Times(plan.Strength).Plus(-1, kept))
            .With([design.ConstantColumn], _ => 0);
        double mean = columns.Gram.Times(next).Shared[design.ConstantColumn] / problem.TotalWeight;
        return new(next.With([design.ConstantColumn], _ => -mean), fit, best.Variances, trust);
    }

    // A curve's straight part and the rest of it are judged together. A term's evidence is the mean of what it gains
    // alone and beside the others, so that two which stand in for each other share it, in no order.
    private static double[] Weigh(RemlFit best, string[] names, FitControl control)
    {
        RemlFit none = Scaled(best, _ => 0);
        var trust = new double[names.Length];
        if (!(best.GainOver(none) > control.ShapeThreshold / 4))
            return trust;
        foreach (IGrouping<string, int> named in best.Penalty.Active.GroupBy(term => names[term]))
        {
            if (named.Sum(best.Point.EdfOf) < 0.01)
                continue;
            double alone = Scaled(best, term => named.Contains(term) ? 1 : 0).GainOver(none);
            double gain = (alone + best.GainOver(Scaled(best, term => named.Contains(term) ? 0 : 1))) / 2;

            // In large data, a term can be certain and yet too faint to matter. The departures then have it.
            gain -= Math.Pow(control.SettledRows, 2) * best.Model.Rows.TotalWeight;
            foreach (int term in named)
                trust[term] = Selection.Share(gain, control.ShapeThreshold);
        }

        return trust;
    }

    private static RemlFit Scaled(RemlFit fit, Func<int, double> factor) => RemlFit.At(
        fit.Point.MovedTo((term, _) =>
            factor(term) > 0 && fit.Penalty.Covariances[term] is { } own
                ? Reml.WithinLimits(factor(term) * own) : null),
        fit.Response);
}

/// <param name="Control">The constants.</param>
/// <param name="Selects">Whether the variances and the terms' trust are chosen again.</param>
/// <param name="Length">The share of the step that is taken.</param>
/// <param name="Strength">The share of the regression's coefficients that the step heads for.</param>
/// <param name="SerialEffect">The part of the working variance that is due to correlated errors.</param>
internal readonly record struct ShapePlan(
    FitControl Control, bool Selects, double Length, double Strength, double SerialEffect);
