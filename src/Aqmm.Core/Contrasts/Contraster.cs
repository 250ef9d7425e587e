using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Contrasts;

/// <summary>Estimates contrasts at each quantile or between two, with their errors.</summary>
internal sealed class Contraster(FittedModel model, ContrastOptions options, CancellationToken cancellationToken)
{
    private const int MostRows = 1_000_000;

    private readonly SimultaneousBand _band = new(cancellationToken);
    private readonly List<Note> _notes = [];
    private int _beyondBounds;

    private FitState[] Fits => model.State.Fits;

    /// <summary>The place of a fitted quantile.</summary>
    public static int FitAt(FittedModel model, double tau)
    {
        if (model.Method == FitMethod.Mean)
            throw new AqmmException($"The model is of the mean, so it has no quantiles. Fit it with --tau.");
        int fit = Array.FindIndex(model.State.Fits, fit => Math.Abs(fit.Tau!.Value - tau) < 1e-12);
        return fit >= 0 ? fit
            : throw new AqmmException($"tau {Listing.Number(tau)} was not fitted. The model has "
                + $"{Listing.Of(model.Fits.Select(fit => fit.Label))}. Choose from those, or fit it again with --tau.");
    }

    public static void RequireConfidence(double level)
    {
        if (!(level > 0 && 1 + level < 2))
        {
            throw new AqmmException("An interval's confidence level is strictly between 0 and 1, such as 0.95, "
                + $"not {Listing.Number(level)}.");
        }
    }

    /// <summary>Why a fit has no errors, and how to get some.</summary>
    public static Note NoErrors(QuantileFit fit)
    {
        Message reason = Message.Own(fit.NoErrorsReason!);
        bool mayHelp =
            fit.State.Bootstrap is null && !fit.NoErrorsReason!.Contains("bootstrap", StringComparison.Ordinal);
        Message? advice = Message.If(mayHelp, $" Try aqmm bootstrap MODEL DATA.");
        return new(Note.NoErrors, $"There are no standard errors for {fit.Title}. {reason}{advice}");
    }

    public ContrastTable Run(Covariates covariates)
    {
        RequireConfidence(options.Interval);
        (int? From, int To)[] targets = Targets();
        Grid at = Grid.Of(covariates, options.At);
        double[][] points = [.. Enumerable.Range(0, at.Count).Select(at.Point)];
        var rows = new List<ContrastRow>();
        foreach (LinearContrast contrast in LinearContrast.All(model, covariates, at, options, _notes))
        {
            if (rows.Count + ((long)points.Length * targets.Length) > MostRows)
                throw new AqmmException($"That is over {Listing.Count(MostRows, "row")}. Give fewer values.");
            foreach ((int? from, int to) in targets)
                rows.AddRange(Estimate(contrast, from, to, at, points));
        }

        if (_beyondBounds > 0)
        {
            _notes.Add("contrast-at-bound", $"In {Listing.Count(_beyondBounds, "row")} of {rows.Count} a quantile is "
                + $"at a bound. A contrast is of the curves before they are clipped, so there it is not the difference "
                + $"that would be observed. For that, compare the quantiles from aqmm predict --level 0.");
        }

        if (model.Columns.Formula.Random.Length > 0)
            _notes.Add("typical-cluster", $"The results are for the typical cluster (level 0), whose random effects "
                + $"are zero. For all clusters together, as a trial reports them, use --level population.");
        foreach (QuantileFit fit in model.Fits.Where(fit => !fit.Converged))
            _notes.Add("not-converged", $"The fit of {fit.Title} did not converge.");
        return new([.. at.Axes.Select(axis => axis.Covariate.Name)], rows, [.. _notes.Distinct()]);
    }

    private (int? From, int To)[] Targets()
    {
        if (options.Between is not var (fromTau, toTau))
        {
            Note[] reasons = [.. model.Fits.Where(fit => fit.NoErrorsReason is not null).Select(NoErrors)];
            _notes.AddRange(reasons.Length < Fits.Length ? reasons : throw new AqmmException(reasons[0].Message));
            return [.. Fits.Select((_, fit) => ((int?)null, fit))];
        }

        int from = FitAt(model, fromTau), to = FitAt(model, toTau);
        if (from == to)
            throw new AqmmException($"--between needs two different quantiles, such as 0.1,0.9.");
        if (Array.Find([model.Fits[from], model.Fits[to]], fit => fit.NoErrorsReason is not null) is { } without)
            throw new AqmmException(NoErrors(without).Message);
        if (model.State.Joint is not { } joint)
        {
            throw new AqmmException("The model's file does not say how the errors of its quantiles go together. "
                + "Fit the model again, or run aqmm bootstrap MODEL DATA.");
        }

        return joint.Fits.Contains(from) && joint.Fits.Contains(to) ? [(from, to)]
            : throw new AqmmException("The model has so many quantiles that it keeps the joint errors of only "
                + $"{string.Join(", ", joint.Fits.Select(fit => model.Fits[fit].Label))}. "
                + "Choose two of those, or fit the two that you need on their own.");
    }

    private IEnumerable<ContrastRow> Estimate(LinearContrast contrast, int? from, int to, Grid at, double[][] points)
    {
        double[] coefficients = [.. Fits[to].Coefficients];
        if (from is int subtracted)
            Simd.AddScaled(coefficients, -1, Fits[subtracted].Coefficients);

        // An offset has the coefficient one at every quantile.
        double[] estimates = contrast.Weights.Times([.. coefficients, from is null ? 1 : 0]);
        Matrix loadings = Fits[to].Uncertainty is null ? new(points.Length, 0) : Loadings(contrast, from, to);
        double freedom = Math.Min(
            Fits[to].Uncertainty?.DegreesOfFreedom ?? 1, Fits[from ?? to].Uncertainty?.DegreesOfFreedom ?? 1);
        double pointwise = -Distributions.StudentQuantile((1 - options.Interval) / 2, freedom);
        double simultaneous = _band.Critical(loadings, options.Interval, freedom);
        MonotoneBand[] bands = from is null ? MonotoneBand.AllOf(model.Columns, Fits[to]) : [];
        bool isValue = options is { Vary: null, Slope: null };
        bool isQuantile = isValue && from is null;
        Limits bounds = model.State.Limits().Common;
        double Clipped(double value) => isQuantile ? Math.Clamp(value, bounds.Low, bounds.High) : value;
        _beyondBounds += isQuantile || !bounds.Exist ? 0 : CountBeyond(bounds, contrast, [from ?? to, to]);
        string noError = from is null
            ? $"The model's form fixes '{contrast.Name}' at some points, so it has no error there."
            : $"The fit saw no sign that '{contrast.Name}' differs between the quantiles, and gave them one curve. "
                + "So the difference is zero and has no interval, which does not show that there is none.";
        return points.Select((point, i) =>
        {
            double estimate = estimates[i], error = Math.Sqrt(Simd.Dot(loadings.Row(i), loadings.Row(i)));
            if (!(error > 0) && Fits[to].Uncertainty is not null)
            {
                _notes.Add("no-interval", $"{noError}");
                estimate = from is null ? estimate : 0;
            }

            error = error > 0 ? error : double.NaN;
            (double Lower, double Upper) Interval(double critical) => isValue
                ? MonotoneBand.Interval(bands, contrast.Weights.Row(i), estimate, error, critical)
                : MonotoneBand.OfChange(bands, contrast.Weights.Row(i), estimate, critical * error);

            ((double lower, double upper), var band) = (Interval(pointwise), Interval(simultaneous));
            return new ContrastRow(contrast.Name, [.. at.Axes.Zip(point, (axis, x) => axis.Covariate.Label(x))])
            {
                Point = point,
                Tau = Fits[to].Tau,
                FromTau = from is int fit ? Fits[fit].Tau : null,
                Estimate = Clipped(estimate),
                StdError = Clipped(estimate) == estimate ? error : double.NaN,
                Lower = Clipped(lower),
                Upper = Clipped(upper),
                BandLower = Clipped(band.Lower),
                BandUpper = Clipped(band.Upper),
                PValue = isQuantile && bounds.Exist
                    ? double.NaN
                    : Distributions.StudentTwoSided(estimate / error, freedom),
            };
        });
    }

    // The points at which a quantile that takes part is clipped.
    private int CountBeyond(Limits bounds, LinearContrast contrast, int[] fits)
    {
        double[][] values = [.. contrast.Places
            .Select(place => DesignRows.Evaluate(model, place.ToTable()))
            .SelectMany(rows => fits.Select(fit => rows.Times([.. Fits[fit].Coefficients, 1])))];
        return Enumerable.Range(0, contrast.Weights.Rows)
            .Count(row => Array.Exists(values, own => own[row] < bounds.Low || own[row] > bounds.High));
    }

    // The weights times a root of the covariance. Only the columns that take part are factored.
    private Matrix Loadings(LinearContrast contrast, int? from, int to)
    {
        Matrix weights = contrast.Weights;
        int[] used = Array.FindAll(
            Partition.Sequence(model.Columns.Width),
            column => Enumerable.Range(0, weights.Rows).Any(row => weights[row, column] != 0));
        if (used.Intersect(model.State.Aliased).Select(column => model.Columns.FixedNames[column]).ToArray()
            is [_, ..] aliased)
        {
            _notes.Add("aliased-contrast", $"'{contrast.Name}' involves {Listing.Of(aliased)}, which the fit left out "
                + $"as aliased. The data may not determine it.");
        }

        // A contrast of parametric terms alone then has the error that the summary prints.
        bool curved = Array.Exists(used, column => column >= model.Columns.FixedNames.Length);
        var errors = new JointErrors(model, used, WithBias: curved);
        Matrix part = Matrix.Of(weights.Rows, used.Length, (row, i) => weights[row, used[i]]), own =
            errors.Block(to, to);
        Matrix loadings = part * PopulationErrors.Root(from is int other ? errors.OfDifference(other, to) : own);
        for (int row = 0; row < part.Rows && from is not null; row++)
        {
            if (Simd.Dot(loadings.Row(row), loadings.Row(row)) < JointErrors.NoVariance * own.QuadraticForm(
                part.Row(row)))
                loadings.Row(row).Clear();
        }

        return loadings;
    }
}
