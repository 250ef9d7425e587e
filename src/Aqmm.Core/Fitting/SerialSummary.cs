using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Serial;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>Fits the copula of a finished model's z-scores, and gives what the model keeps of its time.</summary>
internal static class SerialSummary
{
    // The copula's correlations then have errors of a few percent of what they leave unexplained.
    private const int SampleRows = 12_000;

    // In the comparison with the data, a gross error counts as no further out than this.
    private const double FarScore = 4;

    // Errors whose correlation is still above this at the end of a series are much like lasting effects.
    private const double SlowCorrelation = 1.0 / 3;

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
        var own = ObservedScores.Of(
            new(state), data.Frame, data.Frame[data.Columns.Formula.Response],
            Partition.Take(data.Hierarchy.TableRows, sample.OwnRows), session.Workers);
        double[] scores = data.Communicator.Gather(own.Scores);
        Censoring[] censoring = data.Communicator.Gather(own.Censoring);
        double[] weights = sample.Gather(row => data.TotalWeights?[row] ?? 1);
        Copula copula = CopulaFit.Of(new(sample.Starts, sample.Times, scores, censoring, weights)).Copula;

        double[] usual =
            [.. scores.Zip(censoring, (z, side) => Math.Clamp(Innovation.Of(z, side).Mean, -FarScore, FarScore))];
        CorrelationFit? errors = estimate.LocationScale!.Sites.Serial?.Fit;
        return new SerialState
        {
            Errors = errors?.Correlation,
            ErrorsByGap = errors?.Correlogram(),
            Group = data.Hierarchy.Groupings[series.Grouping].Name,
            TypicalGap = Correlogram.TypicalGap(sample.Starts, sample.Times),
            Copula = copula,
            ScoresByGap = Correlogram.Of(
                sample.Starts, sample.Times, (_, first, second) =>
                    Math.Pow(usual[second] - usual[first], 2), copula.Between),
        };
    }
}
