using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// How much more a regression's coefficients vary between samples of units than its model of independent rows says.
/// REML sets a smooth's variance by the size v'Pv of its coefficients, so a smooth's design effect is the ratio of the
/// noise in that size under the two covariances (Rao and Scott, 1981). It is never taken to be below one.
/// </summary>
internal static class DesignEffects
{
    /// <summary>The same variances, in a model that has these design effects.</summary>
    public static VariancePoint With(this VariancePoint point, double[]? effects) =>
        effects is null || effects == point.Model.DesignEffects ? point : VariancePoint.Of(
            point.Model with { DesignEffects = effects }, (term, _) => point.Penalty.Covariances[term]);

    public static QuantileDesign With(this QuantileDesign design, double[]? effects) =>
        effects is null ? design : design with { Model = design.Model with { DesignEffects = effects } };

    /// <summary>One for each term, or null where the user has left the dependence to the model.</summary>
    /// <param name="problem">The units.</param>
    /// <param name="point">The regression.</param>
    /// <param name="scores">Each row's weighted working residual.</param>
    /// <param name="variance">The regression's residual variance.</param>
    /// <param name="columns">Its columns, if they are not the design's.</param>
    /// <param name="serialEffect">What that variance was multiplied by already, and a smooth's may undo.</param>
    /// <param name="always">Whether to measure them even where the user has left the dependence to the model.</param>
    public static double[]? Measure(
        Problem problem, VariancePoint point, RowVector scores, double variance, DerivedColumns? columns = null,
        double serialEffect = 1, bool always = false)
    {
        if (!always && !problem.Design.Data.HasSampleDesign)
            return null;
        (int Term, int Column, double Precision)[] penalised = Penalised(point.Penalty);
        double[] effects = [.. point.Model.Terms.Select(_ => 1.0)];
        if (penalised.Length == 0 || !point.Factor.IsPositiveDefinite)
            return effects;
        RowSet rows = point.Model.Rows;
        using IInfluenceSums sums = IInfluenceSums.Of(problem, penalised.Length);
        Effects[] adjoints = Adjoints(point, [.. penalised.Select(own => own.Column)], sums.NeedsClusters);
        sums.AddDerived(rows, columns?.Extras ?? [], scores, [.. adjoints.Select(own => columns?.Unmap(own) ?? own)]);
        Matrix between = sums.Covariance(sums);
        foreach (IGrouping<int, int> term in Enumerable.Range(0, penalised.Length).GroupBy(i => penalised[i].Term))
        {
            // With A the inverse of the penalised information, the model's covariance is A - A P A.
            double Modelled(int i) => adjoints[i].Shared[penalised[i].Column]
                - penalised.Sum(own => own.Precision * Math.Pow(adjoints[i].Shared[own.Column], 2));
            double ratio = term.Sum(i => penalised[i].Precision * between[i, i])
                / term.Sum(i => penalised[i].Precision * Modelled(i)) / variance;
            effects[term.Key] = AtLeastOne(ratio * serialEffect) / serialEffect;
        }

        return effects;
    }

    /// <summary>The location-scale model's location, in a model that has its design effects.</summary>
    public static RemlFit Measure(Problem problem, LocationScaleFit fitted)
    {
        RemlFit fit = fitted.Location;
        if (!problem.Design.Data.HasSampleDesign)
            return fit;
        using RowVector scores = fitted.Sites.Scores(problem.Rows, fit.Coefficients, fit.ResidualVariance);
        return fit with { Point = fit.Point.With(Measure(problem, fit.Point, scores, fit.ResidualVariance)) };
    }

    /// <summary>Those of a departure's curves, before any has been fitted.</summary>
    public static double[]? Measure(Anchor anchor, QuantileDesign design, RowVector residuals, Bandwidth bandwidth)
    {
        if (!anchor.Problem.Design.Data.HasSampleDesign)
            return null;
        var point = VariancePoint.Of(design.Model, (index, term) =>
            term.IsRandomEffect ? null : Selection.Negligible(design.Model, index));
        using RowVector scores = SmoothedMode.Slopes(design, residuals, bandwidth.Loss);
        return Measure(anchor.Problem, point, scores, bandwidth.Variance, null, anchor.SerialEffect);
    }

    /// <summary>
    /// The design effect of the residuals' mean size. It stands for that of the mixture's shape, whose scores are of
    /// higher order, and so depend less on each other.
    /// </summary>
    public static double OfShape(Problem problem, Cavity cavity, RowVector inverseScale, ResidualTally tally)
    {
        if (!problem.Design.Data.HasSampleDesign)
            return 1;
        double middle = tally.Quantile(0.5), farthest = tally.Quantile(0.99) - tally.Quantile(0.01);
        double[] sizes = tally.Tabulate(cell => Math.Min(Math.Abs(cell.Residual - middle), farthest / 2));
        using RowVector scores = cavity.Look(problem.Rows, inverseScale, sizes, new(1, 0, 0));
        double mean = problem.Rows.Moments(scores, scores).Sum / problem.TotalWeight;
        problem.Rows.Map(new RowArithmetic.Combination(1, 0, -mean), [scores, scores], [scores]);
        using IInfluenceSums sums = IInfluenceSums.Of(problem, 1);
        sums.Add(problem.Rows, scores, null, [1]);
        return AtLeastOne(sums.Covariance(sums)[0, 0] / problem.Rows.Moments(scores, scores).Product);
    }

    /// <summary>The columns of the active smooths.</summary>
    public static (int Term, int Column, double Precision)[] Penalised(Penalty penalty) =>
    [
        .. from term in penalty.Active
           where penalty.Model.Terms[term].Kind == TermKind.Smooth
           from level in Enumerable.Range(0, penalty.Model.Terms[term].Levels)
           select (term, penalty.Model.Terms[term].Start + level, penalty.PrecisionOf(term, level)),
    ];

    /// <summary>For each of these coefficients, what it gains from each score.</summary>
    public static Effects[] Adjoints(VariancePoint point, int[] columns, bool withClusters)
    {
        IShard shard = point.Model.Rows.Shard;
        var adjoints = new Effects[columns.Length];
        shard.ForEach(columns.Length, i =>
            adjoints[i] = point.Factor.Solve(Effects.Zero(shard).With([columns[i]], _ => 1), withClusters));
        return adjoints;
    }

    private static double AtLeastOne(double ratio) => ratio > 1 && double.IsFinite(ratio) ? ratio : 1;
}
