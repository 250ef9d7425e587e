using System.Runtime.CompilerServices;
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
    public required double SumEffect { get; init; }

    /// <summary>That of a sum of their squares.</summary>
    public required double SquareEffect { get; init; }

    /// <summary>
    /// A start with its correlation estimated, and its location and overall scale moved to suit. Its sites are new. It
    /// is the same model where there is no time, or the series have no random effects: design effects then do all that
    /// is needed.
    /// </summary>
    public static LocationScaleFit Begin(Problem problem, LocationScaleFit model, KnownVariances variances)
    {
        FitData data = problem.Design.Data;
        if (data.Series is not { } series || series.Grouping >= data.Hierarchy.Factors.Length || model.Interpolates)
            return model;
        (Sites sites, ScaleModel scale) = Refit(problem, model, model.Sites.Copy(problem.Rows), model.Scale);
        RemlFit location = LocationStep.Fit(problem, sites, model.Location, variances, precision: 1);
        return model with { Sites = sites, Scale = scale, Location = location };
    }

    /// <summary>Estimates the correlation afresh, which changes the overall scale too.</summary>
    /// <param name="problem">The data.</param>
    /// <param name="model">The last round's.</param>
    /// <param name="sites">This round's, which the result replaces.</param>
    /// <param name="scale">This round's.</param>
    public static (Sites Sites, ScaleModel Scale) Refit(
        Problem problem, LocationScaleFit model, Sites sites, ScaleModel scale)
    {
        (FitData data, SerialErrors? last) = (problem.Design.Data, model.Sites.Serial);
        SeriesSample sample =
            last?.Sample ?? SeriesSample.Draw(data.Series!, data.Hierarchy, ResidualSeries.SampleRows);
        var fit = CorrelationFit.Of(Residuals(problem, model with { Scale = scale }, sample), last?.Fit);
        foreach ((RowVector own, int power) in new[] { (
            sites.Weights, 2), (sites.WeightedMeans, 2), (sites.InverseScale, 1) })
            problem.Rows.Map(new RowArithmetic.Combination(Math.Pow(fit.ScaleChange, -power), 0, 0), [own, own], [own]);
        var precision = new SerialPrecision(problem, fit.Correlation, []);
        (double ofSum, double ofSquares) = precision.DesignEffects();
        var errors = new SerialErrors(sample, fit, precision) { SumEffect = ofSum, SquareEffect = ofSquares };
        return (errors.Even(sites, scale, model.Location), scale.Times(fit.ScaleChange));
    }

    /// <summary>
    /// Gives some sites even weights in place, with the same scores at this location, and these errors.
    /// </summary>
    public Sites Even(Sites sites, ScaleModel scale, RemlFit location)
    {
        RowSet rows = Precision.Problem.Rows;
        using RowVector inverse = Inverse(Precision.Problem, scale, location);
        SerialPrecision even = Precision.Evened(sites.Weights, inverse);
        using RowVector fitted = rows.Fitted(location.Coefficients), roots = rows.Upload(even.Roots);
        rows.Map(default(
            Evening), [sites.Weights, sites.WeightedMeans, roots, fitted], [sites.Weights, sites.WeightedMeans]);
        return sites with { Serial = this with { Precision = even } };
    }

    // A multiple of 1 / sigma, with each cluster's whole effect where the sites' own has the cavity's.
    private static RowVector Inverse(Problem problem, ScaleModel scale, RemlFit location)
    {
        RowVector inverse = problem.Rows.Residuals(
            null, scale.SlopesBeside(location).Plus(scale.EffectSlope, problem.RandomPart(location.Coefficients)));
        problem.Rows.Map(new ScaleModel.Exponential(1), [inverse], [inverse]);
        return inverse;
    }

    // A censored row stays at its bound. Moving it beyond would put jumps in a series, which pass for a nugget.
    private static ResidualSeries Residuals(Problem problem, LocationScaleFit model, SeriesSample sample)
    {
        (RowSet rows, Effects coefficients) = (problem.Rows, model.Location.Coefficients);
        double[] Read(RowVector spent)
        {
            using (spent)
                return rows.Read(spent);
        }

        VarianceTerm term = problem.Terms[problem.Design.TermOfFactor[problem.Design.Data.Series!.Grouping]];
        double[] own = Read(rows.Fitted(coefficients.Of([term])));
        double[] residuals = Read(rows.Residuals(model.Response, coefficients));
        double[] inverse = Read(Inverse(problem, model.Scale, model.Location));
        double Bounded(int row)
        {
            double size = Math.Abs(residuals[row]), far = 2 * Clip * Math.Exp(model.Scale.Intercept) / inverse[row];
            return Math.CopySign(Math.Clamp(far - size, 0, size), residuals[row]);
        }

        return ResidualSeries.Of(problem, sample, row => own[row] + Bounded(row), row => inverse[row]);
    }

    private readonly struct Evening : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T weight = row.Input(2) * row.Input(2), mean = row.Input(1) + ((weight - row.Input(0)) * row.Input(3));
            row.Output(0, weight);
            row.Output(1, mean);
        }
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
