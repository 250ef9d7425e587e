using Aqmm.Estimation;

namespace Aqmm.Fitting;

/// <summary>
/// Whether the clusters' levels predict which rows they have, as when people with high values drop out or come more
/// often. If they do not, a cluster's level is uncorrelated with the sum of any column over its rows.
/// </summary>
/// <param name="PValue">Of the strongest such correlation, by Bonferroni's rule.</param>
/// <param name="Shift">
/// The root mean square of the mean level of the rows that are present, in standard deviations.
/// </param>
internal sealed record RowSelection(double PValue, double Shift)
{
    private const double ClearPValue = 0.001, LeastShift = 0.05;

    /// <summary>Whether it is both beyond doubt and large enough to see in a chart.</summary>
    public bool IsClear => PValue < ClearPValue && Shift > LeastShift;

    public static RowSelection Of(PopulationSample sample, RecalibrationBasis basis)
    {
        int[] starts = sample.Starts;
        double[] copies = [.. starts[..^1].Select(row => sample.Weights[row] / sample.Within[row])];
        double[] Totals(double[] values)
        {
            var totals = new double[sample.Clusters];
            for (int cluster = 0; cluster < totals.Length; cluster++)
            {
                Range own = starts[cluster]..starts[cluster + 1];
                totals[cluster] =
                    sample.Thinning[cluster] * Kernels.Simd.Dot(values.AsSpan(own), sample.Within.AsSpan(own));
            }

            return totals;
        }

        double count = copies.Sum();
        double[] Centred(double[] values)
        {
            Kernels.Simd.Scale(values, 1, -Kernels.Simd.Dot(values, copies) / count);
            return values;
        }

        double[] sizes = Totals(basis.Columns[0]);
        double[] levels = Centred([.. Totals(sample.Levels).Zip(sizes, (sum, size) => sum / size)]);
        double rows = Kernels.Simd.Dot(sizes, copies), largest = 0, squares = 0;
        int[] places =
            [.. basis.Coefficients.Where(own => own is { Order: 0, Prior: > 0.05 }).Select(own => own.Place)];
        foreach (int place in places)
        {
            double[] totals = Centred(Totals(basis.Columns[place]));
            double sum = 0, variance = 0;
            for (int cluster = 0; cluster < totals.Length; cluster++)
            {
                double product = totals[cluster] * levels[cluster] / rows;
                (sum, variance) = (sum + (copies[cluster] * product), variance + (copies[cluster] * product * product));
            }

            largest = Math.Max(largest, Math.Abs(sum) / Math.Sqrt(variance + 1e-12));
            squares += Math.Max((sum * sum) - variance, 0);
        }

        return new(Math.Min(2 * places.Length * Distributions.NormalCdf(-largest), 1), Math.Sqrt(squares));
    }
}
