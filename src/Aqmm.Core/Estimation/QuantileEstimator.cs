using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;
using Aqmm.Estimation.Shape;
using Aqmm.Estimation.Start;

namespace Aqmm.Estimation;

/// <summary>The default estimator, stage by stage. docs/estimator.md has the equations of each.</summary>
internal sealed class QuantileEstimator(Estimator run)
{
    private readonly FitControl _control = run.Settings.Control;

    public Estimate[] Fit(Problem problem)
    {
        run.Progress?.Report(new WorkProgress("Fitting location and scale", 0, 1));
        if (!_control.Omits(Correction.SecondPenalty))
            problem = CurvePrior.Widen(problem, run.Warm?.Model.Location.Model);
        using var stages = new FitScope<Linearisation>();
        StartingFit start = stages.Run(() => StartingFit.For(problem, run.Settings, run.Warm));
        LocationScaleFit model = stages.Run(() => ExpectationPropagation.Fit(problem, start, _control));
        ScaleProjection scale = stages.Run(() => ScaleProjection.Fit(problem, model, _control));
        ScaleRegression regression = stages.Run(() => ScaleRegression.Fit(model, scale, _control));
        RestoredErrors errors = stages.Run(() => RestoredErrors.Fit(problem, regression.Model, scale, _control));
        ShapeFit shape =
            stages.Run(() => ShapeFit.Fit(regression.Model, errors, scale.Unit, _control, run.Warm?.Model));
        return ForEachQuantile(new Anchor(problem, _control, stages, regression, scale, errors, shape));
    }

    public static void FitQuantile(WorkingQuantile quantile)
    {
        quantile.Run(QuantileLevel.Set);
        ShapeOffset? offset = quantile.Anchor.Shaped is null ? null : quantile.Run(ShapeOffset.Fit);
        if (quantile.IsAtBound)
            return;
        if (quantile.MayDepart)
            quantile.Departure = quantile.Run(Departure.Fit);
        offset?.Complete(quantile);
        quantile.Run(ExactStep.Fit);
        if (!quantile.Anchor.IsOrdinary && !quantile.Anchor.Control.Omits(Correction.AdjustedLevel))
            quantile.Run(QuantileLevel.Adjust);
    }

    private Estimate[] ForEachQuantile(Anchor anchor)
    {
        using IErrorMethod? errors = run.IsLast ? anchor.FreeingSpent(run.Errors) : run.Errors?.Invoke(anchor);
        var estimates = new Estimate[run.Settings.Quantiles.Count];
        int done = 0;
        run.Progress?.Report(new WorkProgress("Fitting quantiles", 0, estimates.Length));
        int others = run.Beside is null ? 0 : 1;
        anchor.Problem.Rows.Shard.ForEach(others + estimates.Length, job =>
        {
            if (job < others)
                run.Beside!(anchor.Reported);
            else
                Report(job - others);
        });
        return estimates;

        void Report(int index)
        {
            using var quantile =
                new WorkingQuantile(anchor, run.Settings.Quantiles[index], run.Warm?.Estimates[index].Variances);
            FitQuantile(quantile);
            Estimate estimate = QuantileEstimate.Report(quantile, run.Calibrates, run.DescribesResiduals);
            estimates[index] = estimate.NoErrorsReason is null ? errors?.Add(quantile, estimate) ?? estimate : estimate;
            lock (estimates)
                run.Progress?.Report(new WorkProgress("Fitting quantiles", ++done, estimates.Length));
        }
    }
}
