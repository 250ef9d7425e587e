using Aqmm.Estimation.Serial;

namespace Aqmm.Fitting;

/// <summary>
/// The dependence of a sample's scores along time. Given its series' earlier rows, a row's score has the same
/// distribution whoever has left, so moments that are centred on it stay right under dropout.
/// </summary>
internal sealed class SerialScores(PopulationSample sample, RecalibrationBasis basis, double[] times)
{
    private const int MostColumns = 24;
    private const double FarScore = 4;

    // The constant, and the terms that tell clusters apart.
    private readonly double[][] _columns = [.. basis.Blocks.Where(block => block.Kind != BlockKind.Trend)
        .SelectMany(block => block.Coefficients).Select(j => basis.Coefficients[j].Place).Distinct().Take(MostColumns)
        .Select(place => basis.Columns[place])];

    private CopulaFit? _fit;

    /// <summary>
    /// Fits the copula to these normal scores, one for each row of the sample, from where it last was. A censored row
    /// has its bound's.
    /// </summary>
    public TiltedForecast Fit(double[] scores)
    {
        var series = new ScoreSeries(sample.Starts, times, scores, sample.Censored, sample.Weights);
        return new(new(series, _fit = CopulaFit.Of(series, _fit)), _columns, sample.Weights);
    }

    /// <summary>Says what the result describes, where a series' scores clearly predict which rows it has.</summary>
    public Note? Selection(double[] scores) =>
        RowSelection.Of(
            sample with { Levels = Array.ConvertAll(scores, z => Math.Clamp(z, -FarScore, FarScore)) }, basis)
            is { IsClear: true }
            ? new("population-as-if-none-left", $"Which rows are present depends on the response, as when people with "
                + $"high values drop out. The population's quantiles allow for leaving that depends on earlier values, "
                + $"and describe everyone as if no one had left or died. They are not those of the people who stayed, "
                + $"and where few stayed they are largely extrapolated.")
            : null;
}
