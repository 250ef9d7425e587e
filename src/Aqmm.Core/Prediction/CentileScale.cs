using Aqmm.Estimation;
using Aqmm.Estimation.Families;

namespace Aqmm.Prediction;

/// <summary>
/// Turns a response into a z-score. At a fitted quantile that is the quantile's own. Between and beyond them it follows
/// the row's law, or a straight line where the model has no law.
/// </summary>
/// <param name="taus">Two or more, ascending.</param>
/// <param name="law">The model's law, if it has one.</param>
internal sealed class CentileScale(double[] taus, WidenedDistribution? law)
{
    private readonly double[] _z = Array.ConvertAll(taus, Distributions.NormalQuantile);

    /// <summary>The middle of the centiles that a response at a bound stands for, from the bound's own.</summary>
    public static double AtBound(double z, Censoring censoring)
    {
        double outward = censoring == Censoring.AtMost ? -1 : 1, share = Distributions.NormalCdf(-outward * z) / 2;
        return censoring == Censoring.None || !(share > 1e-290) ? z : -outward * Distributions.NormalQuantile(share);
    }

    /// <param name="response">The row's response.</param>
    /// <param name="quantiles">The row's quantiles, ascending.</param>
    /// <param name="row">The row's law, if the model has one.</param>
    /// <param name="censoring">Whether the response is at a bound.</param>
    public Centile Place(double response, ReadOnlySpan<double> quantiles, RowDistribution row, Censoring censoring)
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
        double z = upTo > below ? (_z[below] + _z[upTo - 1]) / 2
            : law is not null ? OnLaw(law, row, response, quantiles, below)
            : below == 0 || below == _z.Length ? Extrapolate(response, quantiles, Math.Max(below - 1, 0))
            : OnLine(response, quantiles, below - 1, below);
        if (censoring == Censoring.None)
            return new(z, upTo == 0 ? -1 : below == _z.Length ? 1 : 0);
        z = AtBound(z, censoring);
        return new(z, z < _z[0] ? -1 : z > _z[^1] ? 1 : 0);
    }

    // The response is moved to the law as the quantiles on either side of it would be.
    private double OnLaw(WidenedDistribution widened, RowDistribution row, double response, ReadOnlySpan<double> quantiles, int below)
    {
        Span<double> own = stackalloc double[_z.Length];
        widened.Quantiles(row.Widening, own);
        int from = Math.Max(below - 1, 0);
        double start = widened.Score(row.Widening, own[from]), past = response - quantiles[from];
        if (below == 0 || below == _z.Length)
            return _z[from] + widened.Score(row.Widening, own[from] + (past / row.Spread)) - start;
        double share = past / (quantiles[below] - quantiles[from]);
        double rise = widened.Score(row.Widening, double.Lerp(own[from], own[below], share)) - start;
        double whole = widened.Score(row.Widening, own[below]) - start;
        return double.Lerp(_z[from], _z[below], whole > 0 ? rise / whole : share);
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
