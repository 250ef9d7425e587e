using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Serial;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>Fits the copula of a finished model's z-scores, and gives what the model keeps of its time.</summary>
internal static class SerialSummary
{
    // The copula's correlations then have errors of a few percent of what they leave unexplained.
    private const int SampleRows = 12_000;

    // In the comparison with the data, a gross error is left out, and other rows count as no further out than this.
    private const double FarScore = 4;

    // Errors whose correlation is still above this at the end of a series are much like lasting effects.
    private const double SlowCorrelation = 1.0 / 3;

    // A misfit is noted from this ratio of standard deviations, and from so many standard errors.
    private const double WidthRatio = 1.25, LeastEvidence = 4;

    /// <summary>Says where a series is too short to tell its errors from its lasting effects.</summary>
    public static IEnumerable<Note> Notes(FitData data, Estimate estimate)
    {
        if (estimate.LocationScale?.Sites.Serial?.Fit is not { } fit)
            yield break;
        string group = data.Hierarchy.Groupings[data.Series!.Grouping].Name;
        if (fit.Data.Starts.Zip(fit.Data.Starts[1..], (first, end) => end - first).All(rows => rows < 3))
        {
            yield return new(
                "serial-unidentified", $"No level of {group} has three rows, so correlated errors can hardly "
                + $"be told from lasting effects. What the rows share is given to the effects.");
        }
        else if (fit.Correlation.At(fit.Span) is > SlowCorrelation and double left)
        {
            yield return new(
                "serial-slow", $"The errors still correlate by {Figures.Fixed(left, 2)} at the two ends of a "
                + $"series, so they hold much of what sets one level of {group} apart. Level 1 then does not follow a "
                + $"level's own course, and the random effects' variances are uncertain. Use --history to follow one, "
                + $"and --level population for the quantiles of all.");
        }
    }

    /// <summary>Null without a time.</summary>
    public static SerialState? Of(FitSession session, ModelState state, Estimate estimate)
    {
        FitData data = session.Design.Data;
        if (data.Series is not { } series)
            return null;
        var sample = SeriesSample.Draw(series, data.Hierarchy, SampleRows);
        Formula formula = data.Columns.Formula;
        int[] rows = Partition.Take(data.Hierarchy.TableRows, sample.OwnRows);
        var own = ObservedScores.Of(new(state), data.Frame, data.Frame[formula.Response], rows, session.Workers);
        double[] scores = data.Communicator.Gather(own.Scores);
        Censoring[] censoring = data.Communicator.Gather(own.Censoring);
        double[] weights = sample.Gather(row => data.TotalWeights?[row] ?? 1);
        var all = new ScoreSeries(sample.Starts, sample.Times, scores, censoring, weights);
        CopulaFit robust = CopulaFit.Robust(all), pooled = CopulaFit.Of(all, robust);
        Copula copula = pooled.Copula;
        (string Name, double[] Values)[] variables = [.. ModelColumns.SharedVariables(formula).Select(variable =>
            (variable.Name, data.Communicator.Gather(Partition.Take(data.Frame[variable], rows))))];
        var groups = GroupCopulas.Select(all, robust, variables, session.Workers);
        double[]? values = Array.Find(variables, variable => variable.Name == groups?.Variable).Values;
        double Fitted(int first, int second) =>
            (groups?.Of(values![first]) ?? copula).Between(sample.Times[first], sample.Times[second]);

        double[] usual = [.. scores.Select((z, row) =>
            pooled.LeftOut[row] ? double.NaN : Math.Clamp(Innovation.Of(z, censoring[row]).Mean, -FarScore, FarScore))];
        CorrelationFit? errors = estimate.LocationScale!.Sites.Serial?.Fit;
        return new SerialState
        {
            Errors = errors?.Correlation,
            ErrorsByGap = errors?.Correlogram(),
            Group = data.Hierarchy.Groupings[series.Grouping].Name,
            TypicalGap = Correlogram.TypicalGap(sample.Starts, sample.Times),
            Copula = copula,
            ByGroup = groups,
            ScoresByGap = Correlogram.Of(
                sample.Starts, sample.Times, (_, first, second) => Math.Pow(usual[second] - usual[first], 2), Fitted),
        };
    }

    /// <summary>Says where the z-scores change clearly more or less over some gap than the copula has them.</summary>
    public static IEnumerable<Note> Misfit(FitData data, ModelState state)
    {
        // Censored rows hide their changes.
        if (state is not { Serial.ScoresByGap: { Gaps.Length: > 0 } bands, Population: { Floor: null, Ceiling: null } }
            || state.Limits().Exist)
            yield break;

        // The log of a variance's ratio has the error sqrt(2 / n), and the pairs of one series may count as only one.
        int series = data.Hierarchy.Groupings[data.Series!.Grouping].Keys.Length;
        double LogRatio(int band) => Math.Log((1 - bands.Observed[band]) / (1 - bands.Fitted[band]));
        double Excess(int band) => bands.Gaps[band] == 0 ? 0 : Math.Abs(LogRatio(band))
            - Math.Max(2 * Math.Log(WidthRatio), LeastEvidence * Math.Sqrt(2 / Math.Min(bands.Pairs[band], series)));
        int worst = Partition.Sequence(bands.Gaps.Length).MaxBy(Excess);
        if (Excess(worst) > 0)
        {
            yield return new("correlation-misfit", $"Over a gap of about {Figures.Format(bands.Gaps[worst], "G3")}, "
                + $"the changes in a person's z-score have {Figures.Fixed(Math.Exp(LogRatio(worst) / 2), 1)} times the "
                + $"spread that the fitted correlation gives them. Gains and forecasts over such a gap are out by "
                + $"about as much. Compare the two with aqmm plot --correlation.");
        }
    }
}
