using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Serial;
using Aqmm.Simulation;

namespace Aqmm.Fitting;

/// <summary>
/// The dependence of a sample's scores along time. Given its series' earlier rows, a row's score has the same
/// distribution whoever has left, so moments that are centred on it stay right under dropout.
/// </summary>
internal sealed class SerialScores(PopulationSample sample, RecalibrationBasis basis, double[] times)
{
    private const int MostColumns = 24;
    private const double FarScore = 4, HintOfSelection = 0.01;

    // With two fifths of the rows at a bound, the forecasts moved the quantiles by up to 0.15 SD where no one left.
    private const double MostCensored = 0.25;

    // The constant, and the terms that tell clusters apart.
    private readonly double[][] _columns = [.. basis.Blocks.Where(block => block.Kind != BlockKind.Trend)
        .SelectMany(block => block.Coefficients).Select(j => basis.Coefficients[j].Place).Distinct().Take(MostColumns)
        .Select(place => basis.Columns[place])];

    private CopulaFit? _fit;

    /// <summary>Null without a time, or where too many rows are censored for normal forecasts.</summary>
    public static SerialScores? Of(PopulationSample sample, RecalibrationBasis basis, List<Note>? notes)
    {
        if (sample.Times is not { } times)
            return null;
        if (sample.Censored.Count(side => side != Censoring.None) <= MostCensored * sample.Rows)
            return new(sample, basis, times);
        notes?.Add(
            "dropout-not-forecast", $"Over a quarter of the rows are at a bound or tied at an extreme, which is too "
            + $"many to forecast a row from its past. So the population's quantiles allow for dropout only as far as "
            + $"any random effects do.");
        return null;
    }

    /// <summary>
    /// Whether thinning may have hidden the values that decided which rows exist. A forecast without them does not
    /// allow for leaving. A false alarm costs only time, so a hint is enough.
    /// </summary>
    public static bool NeedWholeSeries(PopulationSample sample, RecalibrationBasis basis) =>
        sample.Times is not null && Array.Exists(sample.Thinning, ratio => ratio > 1)
        && Selection(sample, basis, sample.Scores).PValue < HintOfSelection;

    /// <summary>This rank's <see cref="PopulationSample.Lots"/>.</summary>
    public static double[] LotsOf(FitData data, SampledRows sampled)
    {
        Grouping grouping = data.Hierarchy.Groupings[data.Series!.Grouping];
        var lots = new double[sampled.Rows.Length];
        for (int series = 0, row = 0; series < sampled.Clusters.Length; series++)
        {
            double lot = SeriesSample.Lot(grouping.Keys[grouping.Rows.PartOf[sampled.Rows[row]]]);
            var random = new SeededRandom((long)(lot * long.MaxValue));
            for (int end = row + sampled.Clusters[series].Size; row < end; row++)
                lots[row] = random.NextDouble();
        }

        return lots;
    }

    /// <summary>
    /// Fits the copula to these normal scores, from where it last was. A censored row comes with its bound's score, and
    /// is given one at random from beyond it. With the mean of those, the forecasts would vary too little to average to
    /// the population's distribution, even where no one leaves.
    /// </summary>
    public TiltedForecast Fit(double[] scores)
    {
        double[] drawn = [.. scores], offsets = new double[scores.Length];
        for (int row = 0; row < scores.Length; row++)
        {
            if (sample.Censored[row] == Censoring.None)
                continue;
            double sign =
                sample.Censored[row] == Censoring.AtMost ? 1 : -1, bound = Math.Max(sign * scores[row], -FarScore);
            double mean = sign * Innovation.Of(bound, Censoring.AtMost).Mean;
            drawn[row] = sign * Distributions.NormalQuantile(Distributions.NormalCdf(bound) * (1 - sample.Lots![row]));
            offsets[row] = drawn[row] - mean;
        }

        var series = new ScoreSeries(sample.Starts, times, drawn, null, sample.Weights);
        return new(new(series, _fit = CopulaFit.Of(series, _fit)), _columns, sample.Weights, offsets);
    }

    /// <summary>Says what the result describes, where a series' scores clearly predict which rows it has.</summary>
    public Note? Selection(double[] scores) =>
        Selection(sample, basis, scores).IsClear
            ? new("population-as-if-none-left", $"Which rows are present depends on the response, as when people with "
                + $"high values drop out. The population's quantiles allow for leaving that depends on earlier values, "
                + $"and describe everyone as if no one had left or died. They are not those of the people who stayed, "
                + $"and where few stayed they are largely extrapolated. The coefficients, and levels 0 and 1, lean "
                + $"towards those who stayed, so report --level population.")
            : null;

    private static RowSelection Selection(PopulationSample sample, RecalibrationBasis basis, double[] scores) =>
        RowSelection.Of(
            sample with { Levels = Array.ConvertAll(scores, z => Math.Clamp(z, -FarScore, FarScore)) }, basis);
}
