using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Counts the awkward rows of a prediction, from any thread, and says what became of them.</summary>
internal sealed class PredictionNotes(FittedModel model, PredictOptions options)
{
    // An extreme quantile may rightly pass the observed responses, but seldom by this share of their range.
    private const double FarShare = 0.1;

    private long _crossed, _unshifted, _far, _negative, _uninverted, _missing, _outside, _censored;

    public void AddCrossed(int rows) => Interlocked.Add(ref _crossed, rows);

    public void AddUnshifted(int rows) => Interlocked.Add(ref _unshifted, rows);

    public void AddUninverted(int values) => Interlocked.Add(ref _uninverted, values);

    public void AddCentiles(int missing, int outside, int censored)
    {
        Interlocked.Add(ref _missing, missing);
        Interlocked.Add(ref _outside, outside);
        Interlocked.Add(ref _censored, censored);
    }

    /// <summary>Counts the rows with a prediction far outside the fitted responses, or not of their sign.</summary>
    public void AddFar(double[][] values)
    {
        if (model.State.Response?.Values is not var (low, high))
            return;
        (double margin, int rows, int negatives) = (FarShare * (high - low), 0, 0);
        for (int row = 0; row < values[0].Length; row++)
        {
            (bool far, bool negative) = (false, false);
            foreach (double[] column in values)
            {
                far |= column[row] < low - margin || column[row] > high + margin;
                negative |= column[row] < 0;
            }

            (rows, negatives) = (rows + (far ? 1 : 0), negatives + (negative && !far && low > 0 ? 1 : 0));
        }

        Interlocked.Add(ref _far, rows);
        Interlocked.Add(ref _negative, negatives);
    }

    /// <summary>Adds the counts of the other ranks, once all rows are done.</summary>
    public void Pool()
    {
        Func<long, long> all = options.Communicator.Count;
        (_crossed, _unshifted, _far, _uninverted) = (all(_crossed), all(_unshifted), all(_far), all(_uninverted));
        (_negative, _missing, _outside, _censored) = (all(_negative), all(_missing), all(_outside), all(_censored));
    }

    public IEnumerable<Note> OfQuantiles(NewRows data)
    {
        if (_crossed > 0)
        {
            string outcome = options.Crossing == Crossing.Sort ? " and were put in order" : "";
            yield return new(Note.Crossed, $"Quantiles crossed in {Rows(_crossed)}{outcome}.");
        }

        if (_far > 0 && model.State.Response?.Values is var (low, high))
        {
            bool mayBound = model.Method == FitMethod.Anchored && !model.State.Limits().Exist;
            Message? advice = Message.If(mayBound, $" If the response has limits, refit with --bounds.");
            yield return new("far-prediction", $"A prediction is far outside the observed responses in {Rows(_far)}: "
                + $"in the fit, {model.Columns.Formula.Response} ran from {Listing.Number(low)} to "
                + $"{Listing.Number(high)}.{advice}");
        }

        if (_negative > 0 && model.Columns.Formula.Response is { IsColumn: true } response)
        {
            yield return new("negative-prediction", $"A prediction is negative in {Rows(_negative)}, though "
                + $"{response} was positive in every fitted row. If it cannot be negative, model its logarithm and "
                + $"predict with --back-transform.");
        }

        if (_unshifted > 0)
            yield return new("not-calibrated", $"Predictive calibration is for known clusters, so it was not applied "
                + $"to {Rows(_unshifted)}.");
        if (options is { Interval: not null, Population: false }
            && (options.Calibration == Calibration.Predictive || data.IntegratesUnknown || data.HasClusters))
            yield return new("intervals-level-0", $"The intervals are for the fitted level-0 curve, so they need not "
                + $"enclose these predictions.");
        foreach (QuantileFit fit in model.Fits)
        {
            bool readsFits = !options.Population || model.State.Population is null;
            if (options.Interval is not null && readsFits && fit.NoErrorsReason is { } reason)
                yield return new(Note.NoErrors, $"{fit.ColumnName} has no intervals. {Message.Own(reason)}");
            if (!fit.Converged)
                yield return new("not-converged", $"The fit of {fit.ColumnName} did not converge.");
        }
    }

    public IEnumerable<Note> OfCentiles(NewRows data)
    {
        if (_missing > 0)
            yield return new("no-centile", $"No centile for {Rows(_missing)} with a missing response.");
        if (_outside > 0)
        {
            string source = model.State.Centre is null ? "are extrapolated" : "come from the fitted distribution";
            yield return new("centiles-beyond-fits", $"The response is outside the fitted quantiles in "
                + $"{Rows(_outside)}, whose centiles {source} and are marked.");
        }

        if (_censored > 0)
        {
            yield return new("centiles-at-bound", $"The response is at a bound in {Rows(_censored)}. Each has the "
                + $"middle of the range of centiles that the bound stands for.");
        }

        if (!options.Centile || options.Population || model.State.Groups.Length == 0 || data.IntegratesUnknown)
            yield break;
        if (options.Level == 0 && model.State.Posteriors is not null)
        {
            yield return new("centiles-typical-cluster", $"These centiles are within the typical cluster, and are too "
                + $"extreme for anyone else. For a reference chart use --level population.");
        }
        else if (options.Level == 1 && data.HasUnknownClusters)
        {
            Message advice = Message.Own(LocationScaleModel.Obstacle(model) ?? $"Use --level population, or refit the "
                + $"model.");
            yield return new("centiles-unknown-cluster", $"The centiles of rows whose cluster is unknown are too "
                + $"extreme, since they are not the population's. {advice}");
        }
    }

    public IEnumerable<Note> Of(BackTransform? inverse)
    {
        if (inverse is null)
            yield break;
        string column = inverse.Response.Columns[0];
        if (model.Method == FitMethod.Mean)
            yield return new("back-transformed-mean", $"The back-transformed mean of {inverse.Response} is the median "
                + $"of {column}, not its mean.");
        else if (inverse.Reverses)
            yield return new("back-transform-reverses", $"{inverse.Response} falls as {column} rises, so a fit at tau "
                + $"gives the quantile 1 - tau.");
        if (_uninverted > 0)
        {
            yield return new("back-transform-impossible", $"No value of {column} gives "
                + $"{Listing.Count(_uninverted, "prediction")} of {inverse.Response}. Each became the nearest possible "
                + $"value, or is empty if there is none.");
        }
    }

    private static string Rows(long count) => Listing.Count(count, "row");
}
