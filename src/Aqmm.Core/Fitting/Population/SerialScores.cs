using Aqmm.Estimation.Serial;

namespace Aqmm.Fitting;

/// <summary>
/// The dependence of a sample's scores along time. Given its series' earlier rows, a row's score has the same
/// distribution whoever has left, so moments that are centred on it stay right under dropout.
/// </summary>
internal sealed class SerialScores(PopulationSample sample, double[] times)
{
    private CopulaFit? _fit;

    /// <summary>
    /// Fits the copula to these normal scores, one for each row of the sample, from where it last was.
    /// </summary>
    public EarlierRows Fit(double[] scores)
    {
        var series = new ScoreSeries(sample.Starts, times, scores, sample.Censored, sample.Weights);
        return new(series, _fit = CopulaFit.Of(series, _fit));
    }
}
