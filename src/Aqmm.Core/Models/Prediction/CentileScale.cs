using Aqmm.Estimation;

namespace Aqmm.Models;

/// <summary>Turns a response into a z-score, which is taken to be linear in the response between fitted quantiles.</summary>
/// <param name="taus">Two or more, ascending.</param>
internal sealed class CentileScale(double[] taus)
{
    private readonly double[] _z = Array.ConvertAll(taus, Distributions.NormalQuantile);

    /// <param name="response">The row's response.</param>
    /// <param name="quantiles">The row's quantiles, ascending.</param>
    public Centile Place(double response, ReadOnlySpan<double> quantiles)
    {
        if (double.IsNaN(response) || double.IsNaN(quantiles[0]))
            return new(double.NaN, 0);
        int below = 0, upTo = 0;
        foreach (double quantile in quantiles)
        {
            below += quantile < response ? 1 : 0;
            upTo += quantile <= response ? 1 : 0;
        }

        // A response that equals several quantiles gets the middle of their range.
        return upTo > below ? new((_z[below] + _z[upTo - 1]) / 2, 0)
            : below == 0 ? new(Extrapolate(response, quantiles, 0), -1)
            : below == _z.Length ? new(Extrapolate(response, quantiles, below - 1), 1)
            : new(OnLine(response, quantiles, below - 1, below), 0);
    }

    // The last two quantiles may all but touch, so the slope comes from the whole of that half of the distribution.
    private double Extrapolate(double response, ReadOnlySpan<double> quantiles, int end)
    {
        int middle = -1;
        for (int i = 0; i < _z.Length; i++)
        {
            if (quantiles[i] != quantiles[end] && (middle < 0 || Math.Abs(_z[i]) < Math.Abs(_z[middle])))
                middle = i;
        }

        return middle < 0 ? double.NaN : OnLine(response, quantiles, middle, end);
    }

    private double OnLine(double response, ReadOnlySpan<double> quantiles, int from, int to) =>
        _z[from] + ((_z[to] - _z[from]) * (response - quantiles[from]) / (quantiles[to] - quantiles[from]));
}
