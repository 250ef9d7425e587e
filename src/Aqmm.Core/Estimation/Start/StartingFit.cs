using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Serial;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>Where expectation propagation starts. The fit forgets it, so it has no derivative.</summary>
/// <param name="Model">Gaussian errors of one scale, or an earlier fit's model on these weights.</param>
/// <param name="Earlier">That earlier fit, whose terms and mixture are kept.</param>
/// <param name="Outcome">For the log.</param>
internal sealed record StartingFit(LocationScaleFit Model, LocationScaleFit? Earlier, StepOutcome Outcome)
    : IStage<Linearisation>
{
    private const string Name = "start";

    public static StartingFit For(Problem problem, EstimatorSettings settings, WarmStart? warm) => warm is null
        ? Gaussian(problem, settings)
        : Resumed(problem, warm.Model, warm.Near ?? LocationScaleVariances.Of(warm.Model));

    public IEnumerable<IDerivative> Differentiate(Linearisation at) => [];

    private static StartingFit Gaussian(Problem problem, EstimatorSettings settings)
    {
        var design = ScaleDesign.Of(problem, null);
        (RemlFit fit, RowVector response, Outliers outliers, int passes) = RobustStart.Fit(problem, settings.Control);
        using RowVector residuals = problem.Rows.Residuals(response, fit.Coefficients);
        Bounds? bounds = Bounds.Of(problem, settings);
        Ties ties = settings.Control.Omits(Correction.Ties) ? new([]) : Ties.Of(problem, bounds);
        var model = new LocationScaleFit
        {
            Response = response,
            Outliers = outliers,
            Bounds = bounds,
            Ties = ties,
            LeastVariance = Math.Pow(ties.Largest, 2) * fit.ResidualVariance,
            Sites = Sites.Gaussian(problem.Rows, response, residuals, outliers.Clip, fit.ResidualVariance),
            Location = fit,
            Scale = ScaleModel.Constant(design, Math.Log(fit.ResidualVariance) / 2),
            Mixture = ErrorMixture.Normal(),
            Interpolates = fit.Interpolates || fit.ResidualVariance < 1e-12,
        };
        LocationScaleFit serial = SerialErrors.Begin(problem, model, fit.Variances);
        if (serial.Sites != model.Sites)
            model.Sites.Dispose();
        return new(serial, null, new StepOutcome(Name, passes, StopReason.Settled));
    }

    private static StartingFit Resumed(Problem problem, LocationScaleFit earlier, LocationScaleVariances variances)
    {
        var design = ScaleDesign.Of(problem, earlier.Scale.Design);
        int[] aliased = [.. earlier.Location.Model.FixedColumns.Except(problem.FixedColumns)];
        RemlFit last = earlier.Location with { Coefficients = earlier.Location.Coefficients.With(aliased, _ => 0) };
        LocationScaleFit model = earlier with
        {
            Location = earlier.Sites.Serial is not null ? last
                : LocationStep.Fit(problem, earlier.Sites, last, variances.Location, precision: 1),
            Scale = earlier.Scale with { Design = design, Start = variances.Scale },
            Sites = earlier.Interpolates ? earlier.Sites.Copy(problem.Rows) : earlier.Sites,
            Regressed = variances.Regressed,
        };
        model = SerialErrors.Begin(problem, model, variances.Location);
        return new(model, earlier, new StepOutcome(Name, 1, StopReason.Settled));
    }
}
