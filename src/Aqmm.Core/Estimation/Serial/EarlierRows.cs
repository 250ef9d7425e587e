using System.Runtime.Intrinsics;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// Each row's z-score given the rows of its series at earlier times. That is the same whoever has left, so long as
/// leaving depends only on what was seen. Rows at one time are not given each other, so their order does not matter.
/// </summary>
internal sealed class EarlierRows
{
    private readonly ScoreSeries _data;

    // A gross error has no gain.
    private readonly (Transition Move, Vector256<double> Gain)[] _steps;

    public EarlierRows(ScoreSeries data, CopulaFit fit)
    {
        (_data, _steps, Variances) =
            (data, new (Transition, Vector256<double>)[data.Times.Length], new double[data.Times.Length]);
        LeftOut = fit.LeftOut;
        (Copula copula, KalmanFilter filter) = (fit.Copula, new(fit.Copula.Correlation));
        for (int series = 0; series < data.Count; series++)
        {
            for (int row = data.Starts[series]; row < data.Starts[series + 1]; row++)
            {
                if (row == data.Starts[series])
                    filter.Restart();
                else
                    filter.Advance(copula.ClockAt(data.Times[row]) - copula.ClockAt(data.Times[row - 1]));
                Variances[row] = IsTied(series, row) ? Variances[row - 1] : filter.Variance;
                _steps[row] = (filter.Move, fit.LeftOut[row] ? default : filter.Gain);
                filter.Observe(fit.LeftOut[row] ? 0 : 1);
            }
        }
    }

    public double[] Variances { get; }

    /// <summary>The rows that the copula's fit left out.</summary>
    public bool[] LeftOut { get; }

    /// <summary>The means, which are linear in the scores.</summary>
    public double[] Means(double[] scores)
    {
        var means = new double[scores.Length];
        for (int series = 0; series < _data.Count; series++)
        {
            Vector256<double> state = default;
            for (int row = _data.Starts[series]; row < _data.Starts[series + 1]; row++)
            {
                state = _steps[row].Move.Apply(state);
                double mean = KalmanFilter.Mean(state);
                means[row] = IsTied(series, row) ? means[row - 1] : mean;
                state += _steps[row].Gain * (scores[row] - mean);
            }
        }

        return means;
    }

    private bool IsTied(int series, int row) => row > _data.Starts[series] && _data.Times[row] == _data.Times[row - 1];
}
