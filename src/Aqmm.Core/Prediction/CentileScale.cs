using Aqmm.Estimation;
using Aqmm.Estimation.Families;

namespace Aqmm.Prediction;

/// <summary>
/// Turns a response into a z-score. At a fitted quantile that is the quantile's own. Between and beyond them it follows
/// the row's distribution, or a straight line where the model has no distribution.
/// </summary>
/// <param name="taus">Ascending. With no distribution there must be two or more.</param>
/// <param name="law">The model's distribution, if it has one.</param>
internal sealed class CentileScale(double[] taus, WidenedDistribution? law)
{
    // With one quantile there is no range to be outside of, so that of the usual chart stands in.
    private const double UsualReach = 1.8808;

    private readonly double[] _z = Array.ConvertAll(taus, Distributions.NormalQuantile);

    /// <summary>A z-score, and whether it is beyond the deviates of the quantiles, which ascend.</summary>
    public static Centile Among(double z, double[] deviates)
    {
        (double first, double last) = deviates.Length > 1 ? (deviates[0], deviates[^1]) : (-UsualReach, UsualReach);
        return new(z, z < first - 1e-9 ? -1 : z > last + 1e-9 ? 1 : 0);
    }

    /// <summary>The middle of the centiles that a response at a bound stands for, from the bound's own.</summary>
    public static double AtBound(double z, Censoring censoring)
    {
        double outward = censoring == Censoring.AtMost ? -1 : 1, share = Distributions.NormalCdf(-outward * z) / 2;
        return censoring == Censoring.None || !(share > 1e-290) ? z : -outward * Distributions.NormalQuantile(share);
    }

    /// <param name="response">The row's response.</param>
    /// <param name="quantiles">The row's quantiles, ascending.</param>
    /// <param name="row">The row's distribution, if the model has one.</param>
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
        return censoring == Censoring.None && _z.Length > 1
            ? new(z, upTo == 0 ? -1 : below == _z.Length ? 1 : 0)
            : Among(AtBound(z, censoring), _z);
    }

    // The response is moved to the distribution as the quantiles on either side of it would be.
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
