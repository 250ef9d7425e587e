using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Contrasts;

/// <summary>
/// Estimates contrasts of the population's quantiles. A point is read as its quantile and that one's loadings, and a
/// difference or a slope of those is the contrast and its loadings by the delta method.
/// </summary>
internal sealed class PopulationContraster(
    FittedModel model, ContrastOptions options, CancellationToken cancellationToken)
{
    private const int MostRows = 1_000_000;

    private readonly SimultaneousBand _band = new(cancellationToken);
    private readonly List<Note> _notes = [];

    public ContrastTable Run()
    {
        Contraster.RequireConfidence(options.Interval);
        if (PopulationDistribution.Obstacle(model) is { } obstacle)
            throw new AqmmException($"--level population compares whole distributions. {obstacle}");
        PopulationDistribution distribution = PopulationDistribution.Of(model)!;
        PopulationErrors errors = distribution.Errors ?? throw new AqmmException(
            $"The population's quantiles have no standard errors. {Message.Own(model.Fits[0].NoErrorsReason ?? "")}");
        Covariates covariates = Covariates.Of(model);
        covariates = covariates with { Shared = covariates.All };
        Grid at = Grid.Of(covariates, options.At);
        List<(int Contrast, ContrastRow Row)> rows = [];
        foreach ((double? from, double to) in Targets())
        {
            Matrix Read(Table table) => from is { } tau
                ? Evaluate(distribution, table, to) - Evaluate(distribution, table, tau)
                : Evaluate(distribution, table, to);
            foreach ((int i, LinearContrast contrast) in
                LinearContrast.All(model, covariates, at, options, _notes, Read).Index())
            {
                if (rows.Count + at.Count > MostRows)
                    throw new AqmmException($"That is over {Listing.Count(MostRows, "row")}. Give fewer values.");
                rows.AddRange(Estimate(contrast, from, to, at, errors.DegreesOfFreedom).Select(row => (i, row)));
            }
        }

        _notes.AddRange(model.State.Notes.Where(note => note.Code.StartsWith("population-", StringComparison.Ordinal)));
        if (!model.Converged)
            _notes.Add("not-converged", $"The model's fit did not converge.");
        return new(
            [.. at.Axes.Select(axis => axis.Covariate.Name)],
            [.. rows.OrderBy(own => own.Contrast).Select(own => own.Row)],
            [.. _notes.Distinct()]);
    }

    private (double? From, double To)[] Targets()
    {
        if (options.Between is not var (from, to))
        {
            IReadOnlyList<double> taus = options.Quantiles ?? [.. model.Fits.Select(fit => fit.Tau!.Value)];
            PredictChecks.RequireQuantiles(taus);
            return [.. taus.Select(tau => ((double?)null, tau))];
        }

        if (from == to)
            throw new AqmmException($"--between needs two different quantiles, such as 0.1,0.9.");
        if (options.Quantiles is not null)
            throw new AqmmException($"--between names its own two quantiles. Leave out --tau.");
        PredictChecks.RequireQuantiles([from, to]);
        return [(from, to)];
    }

    // Each row's loadings, and then its quantile. One that is held at a bound does not move with the estimates.
    private Matrix Evaluate(PopulationDistribution distribution, Table table, double tau)
    {
        PopulationRows rows = distribution.At(table, Partition.Sequence(table.RowCount), withErrors: true);
        var result = new Matrix(table.RowCount, distribution.Errors!.Count + 1);
        double z = Distributions.NormalQuantile(tau);
        (double low, double high) = RangeOf(distribution);
        for (int row = 0; row < result.Rows; row++)
        {
            cancellationToken.ThrowIfCancellationRequested();
            double value = rows.Quantile(row, z);
            result.Row(row)[^1] = Math.Clamp(value, low, high);
            if (value >= low && value <= high)
            {
                rows.Loadings(row, z).CopyTo(result.Row(row));
                continue;
            }

            _notes.Add("contrast-at-limit", $"At some points a quantile is at a limit of the response. It is taken as "
                + $"known there, so intervals near the limit are too narrow.");
        }

        return result;
    }

    private (double Low, double High) RangeOf(PopulationDistribution distribution) => (
        Math.Max(distribution.Support.Low, model.State.Limits().Common.Low),
        Math.Min(distribution.Support.High, model.State.Limits().Common.High));

    private ContrastRow[] Estimate(LinearContrast contrast, double? from, double to, Grid at, double freedom)
    {
        Matrix weights =
            contrast.Weights, loadings = Matrix.Of(weights.Rows, weights.Columns - 1, (i, j) => weights[i, j]);
        double pointwise = -Distributions.StudentQuantile((1 - options.Interval) / 2, freedom);
        double simultaneous = _band.Critical(loadings, options.Interval, freedom);
        (double low, double high) = from is null && options is { Vary: null, Slope: null }
            ? RangeOf(PopulationDistribution.Of(model)!)
            : (double.NegativeInfinity, double.PositiveInfinity);
        return [.. Enumerable.Range(0, at.Count).Select(i =>
        {
            double[] point = at.Point(i);
            double estimate = weights.Row(i)[^1], error = Math.Sqrt(Simd.Dot(loadings.Row(i), loadings.Row(i)));
            error = error > 0 ? error : double.NaN;
            double End(double critical) => Math.Clamp(estimate + (critical * error), low, high);
            return new ContrastRow(contrast.Name, [.. at.Axes.Zip(point, (axis, x) => axis.Covariate.Label(x))])
            {
                Point = point,
                Tau = to,
                FromTau = from,
                Estimate = estimate,
                StdError = error,
                Lower = End(-pointwise),
                Upper = End(pointwise),
                BandLower = End(-simultaneous),
                BandUpper = End(simultaneous),
                PValue = double.IsFinite(low) || double.IsFinite(high)
                    ? double.NaN
                    : Distributions.StudentTwoSided(estimate / error, freedom),
            };
        })];
    }
}
