using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// Errors that are correlated along a series. The location is then fitted by generalised least squares, after which a
/// residual has the variance sigma^2 less its fit's, as with independent rows. So the cavities need no change. The
/// scale and the departures keep their equations, and count the rows as fewer.
/// </summary>
/// <param name="Sample">The rows from which the correlation is estimated.</param>
/// <param name="Fit">That estimate.</param>
/// <param name="Precision">Under it.</param>
internal sealed record SerialErrors(SeriesSample Sample, CorrelationFit Fit, SerialPrecision Precision)
{
    // In the estimate of the correlation, a residual beyond so many sigma counts for ever less, and at twice that for
    // nothing.
    private const double Clip = 4;

    /// <summary>The design effect of a sum of a series' errors. No score of theirs has a greater one.</summary>
    public double SumEffect { get; } = Precision.DesignEffect(1);

    /// <summary>That of a sum of their squares.</summary>
    public double SquareEffect { get; } = Precision.DesignEffect(2);

    /// <summary>
    /// The model with its correlation estimated afresh, and its location and overall scale moved to suit. It is the
    /// same model where there is no time, or the series have no random effects: design effects then do all that is
    /// needed.
    /// </summary>
    /// <param name="problem">The data.</param>
    /// <param name="model">Its sites are left to their owner.</param>
    /// <param name="variances">Where the location's start.</param>
    public static LocationScaleFit Refit(Problem problem, LocationScaleFit model, KnownVariances variances)
    {
        (RowSet rows, FitData data, SerialErrors? last) = (problem.Rows, problem.Design.Data, model.Sites.Serial);
        if (data.Series is not { } series || series.Grouping >= data.Hierarchy.Factors.Length || model.Interpolates)
            return model;
        SeriesSample sample = last?.Sample ?? SeriesSample.Of(series, data.Hierarchy, ResidualSeries.SampleRows);
        var fit = CorrelationFit.Of(Residuals(problem, model, sample), last?.Fit);
        RowVector Times(RowVector vector, int power) =>
            rows.Compute(new RowArithmetic.Combination(Math.Pow(fit.ScaleChange, power), 0, 0), [vector, vector]);

        var sites = new Sites(
            Times(model.Sites.Weights, -2), Times(model.Sites.WeightedMeans, -2), Times(model.Sites.InverseScale, -1));
        sites = new SerialErrors(sample, fit, new(problem, fit.Correlation)).Even(sites, model.Scale, model.Location);
        return model with
        {
            Sites = sites,
            Scale = model.Scale.Times(fit.ScaleChange),
            Location = LocationStep.Fit(problem, sites, model.Location, variances, precision: 0),
        };
    }

    /// <summary>Sites with these errors and with even weights, in place of the given ones.</summary>
    public Sites Even(Sites sites, ScaleModel scale, RemlFit location)
    {
        RowSet rows = Precision.Problem.Rows;
        using RowVector fitted = rows.Fitted(location.Coefficients);
        using RowVector inverse = Inverse(Precision.Problem, scale, location);
        using RowVector weights = sites.Weights, weighted = sites.WeightedMeans;
        (RowVector even, RowVector means) = Precision.Even(weights, weighted, fitted, inverse);
        return new(even, means, sites.InverseScale) { Serial = this };
    }

    // A multiple of 1 / sigma, with each cluster's whole effect where the sites' own has the cavity's.
    private static RowVector Inverse(Problem problem, ScaleModel scale, RemlFit location)
    {
        RowVector inverse = problem.Rows.Residuals(
            null, scale.SlopesBeside(location).Plus(scale.EffectSlope, problem.RandomPart(location.Coefficients)));
        problem.Rows.Map(new ScaleModel.Exponential(1), [inverse], [inverse]);
        return inverse;
    }

    // A censored row has its site's working residual.
    private static ResidualSeries Residuals(Problem problem, LocationScaleFit model, SeriesSample sample)
    {
        (RowSet rows, Effects coefficients, Sites sites) = (problem.Rows, model.Location.Coefficients, model.Sites);
        double[] Read(RowVector spent)
        {
            using (spent)
                return rows.Read(spent);
        }

        VarianceTerm term = problem.Terms[problem.Design.TermOfFactor[problem.Design.Data.Series!.Grouping]];
        double[] own = Read(rows.Fitted(coefficients.Of([term])));
        double[] residuals = Read(rows.Residuals(model.Response, coefficients));
        double[] inverse = Read(Inverse(problem, model.Scale, model.Location));
        if (model.Bounds is { } bounds)
        {
            double[] sides = rows.Read(bounds.Planes), weights = rows.Read(sites.Weights);
            double[] scores = Read((sites with { Serial = null }).Scores(rows, coefficients, 1));
            foreach (int row in sample.OwnRows.Where(row => sides[row] != 0))
                residuals[row] = scores[row] / weights[row];
        }

        double Bounded(int row) => Math.CopySign(1, residuals[row]) * Math.Clamp(
            (2 * Clip * Math.Exp(model.Scale.Intercept) / inverse[row]) - Math.Abs(
                residuals[row]), 0, Math.Abs(residuals[row]));

        return ResidualSeries.Of(problem, sample, row => own[row] + Bounded(row), row => inverse[row]);
    }
}

/// <summary>
/// The correlation's part in the errors. It decides how much of a series' variation is error and how much a lasting
/// effect, so it acts on a quantile as a change in every sigma would.
/// </summary>
/// <param name="Anchor">The finished fit.</param>
/// <param name="Scores">At one row of each series, what that series adds to log sigma.</param>
internal sealed record SerialDerivative(Anchor Anchor, RowVector Scores) : IDerivative
{
    // The quantile's distance from the errors' mean, as a multiple of the projected scale. Null until it is known.
    private double? Distance { get; init; }

    public static SerialDerivative Of(Anchor anchor, CorrelationFit fit)
    {
        var scores = new double[anchor.Problem.Rows.OwnRows];
        foreach (
            (int row, double influence) in fit.Data.OwnRows.Zip(fit.ScaleInfluences()).Where(own => own.First >= 0))
            scores[row] = influence / (anchor.Problem.Weights.Rows?[row] ?? 1);
        return new(anchor, anchor.Problem.Rows.Upload(scores));
    }

    public IDerivative At(QuantileCurvature quantile) => this with
    {
        Distance = quantile.Quantile.Level
            - (Anchor.Unit * Kernels.Simd.Dot(Anchor.Errors.Mixture.Weights, Anchor.Errors.Mixture.Means)),
    };

    public Adjoint Backward(Gradient gradient) => default;

    public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints) => sums.Add(
        Anchor.Problem.Rows, Scores, null,
        Array.ConvertAll(Anchor.Scale.Coefficients.Shared[..adjoints.Length], own => own * Distance!.Value));

    // The quantiles share the scores.
    public void Dispose()
    {
        if (Distance is null)
            Scores.Dispose();
    }
}
