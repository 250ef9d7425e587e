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

    /// <summary>Null without a time.</summary>
    public static SerialState? Of(FitSession session, ModelState state, Estimate estimate)
    {
        FitData data = session.Design.Data;
        if (data.Series is not { } series)
            return null;
        var sample = SeriesSample.Of(series, data.Hierarchy, SampleRows);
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
