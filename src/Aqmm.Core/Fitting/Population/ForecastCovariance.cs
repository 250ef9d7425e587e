using Aqmm.Algebra;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// The covariance that the recalibration's equations would have if the forecasts were right. Each row's moments are
/// then uncorrelated with all earlier ones. Dropout can leave a handful of rows in a tail, which are fitted so closely
/// that the units' own covariance is far too small, and this is its floor.
/// </summary>
internal static class ForecastCovariance
{
    /// <summary>The place of the tilt's score, after the moments' orders.</summary>
    public const int Tilt = ScoreMap.Orders;

    /// <summary>
    /// Points and weights for a normal mean. Gauss and Hermite's are too far apart for the finest shapes.
    /// </summary>
    public static (double At, double Weight)[] Nodes { get; } = [.. Enumerable.Range(0, 14)
        .Select(node => 0.6 * (node - 6.5)).Select(at => (at, 0.6 * Math.Exp(-at * at / 2) / Math.Sqrt(Math.Tau)))];

    /// <param name="forecast">Of each row.</param>
    /// <param name="weights">Of the rows.</param>
    /// <param name="equations">Each one's column, and the order of its moment or <see cref="Tilt"/>.</param>
    public static Matrix Of(TiltedForecast forecast, double[] weights, (double[] Column, int Order)[] equations)
    {
        double[][] covariances = OfRows(forecast, weights);
        int[][] byOrder = [.. Enumerable.Range(0, Tilt + 1)
            .Select(order => Enumerable.Range(0, equations.Length).Where(j => equations[j].Order == order).ToArray())];
        var all = new Matrix(equations.Length, equations.Length);
        for (int k = 0, pair = 0; k <= Tilt; k++)
        {
            for (int l = 0; l <= k; l++, pair++)
            {
                if (byOrder[k] is [] || byOrder[l] is [])
                    continue;
                Matrix block = ColumnProducts.Of(
                    Array.ConvertAll(byOrder[k], j => ColumnProducts.Times(equations[j].Column, covariances[pair])),
                    Array.ConvertAll(byOrder[l], j => equations[j].Column));
                for (int item = 0; item < block.Values.Length; item++)
                {
                    (int i, int j) = (byOrder[k][item / block.Columns], byOrder[l][item % block.Columns]);
                    all[i, j] = all[j, i] = block.Values[item];
                }
            }
        }

        return all;
    }

    // The lower triangle of each row's weighted covariance, item by item.
    private static double[][] OfRows(TiltedForecast forecast, double[] weights)
    {
        const int pairs = (Tilt + 1) * (Tilt + 2) / 2;
        double[][] covariances = [.. Enumerable.Range(0, pairs).Select(_ => new double[weights.Length])];
        Span<double> values = stackalloc double[Tilt + 1], means = stackalloc double[Tilt + 1];
        Span<double> products = stackalloc double[pairs];
        for (int row = 0; row < weights.Length; row++)
        {
            means.Clear();
            products.Clear();
            foreach ((double at, double weight) in Nodes)
            {
                (double score, values[Tilt]) = forecast.At(row, at);
                ScoreMap.Moments(score, values[..Tilt]);
                for (int k = 0, pair = 0; k <= Tilt; k++)
                {
                    double own = weight * values[k];
                    means[k] += own;
                    for (int l = 0; l <= k; l++)
                        products[pair++] += own * values[l];
                }
            }

            for (int k = 0, pair = 0; k <= Tilt; k++)
            {
                for (int l = 0; l <= k; l++, pair++)
                    covariances[pair][row] = weights[row] * (products[pair] - (means[k] * means[l]));
            }
        }

        return covariances;
    }
}
