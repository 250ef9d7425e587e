using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Prediction;

namespace Aqmm.Reporting;

/// <summary>
/// Royston and Wright's (2000) tests that z-scores are standard normal in every band of a covariate, with two changes.
/// The moments are the bounded ones of a <see cref="ScoreMap"/>, so that one wild value cannot fail a band, and their
/// variances are those between clusters.
/// </summary>
/// <param name="Means">Bands x moments: mean, variance, skewness and kurtosis.</param>
/// <param name="Errors">Their standard errors.</param>
/// <param name="Scatters">Their standard errors about their own values, over what independent rows would have.</param>
/// <param name="PValues">For each moment, of the sum Q of the bands' squared statistics.</param>
internal sealed record QStatistics(Matrix Means, Matrix Errors, Matrix Scatters, double[] PValues)
{
    public const int Moments = 4;

    private const int MostBands = 8, RowsForABand = 50;

    // A chart fails only where the evidence is strong, and its 3rd, 50th or 97th centile is this far out in z.
    private const double FailingPValue = 0.001, FailingMiss = 0.2;

    public static string[] Names { get; } = ["mean", "variance", "skewness", "kurtosis"];

    /// <summary>The band and the moment that fail most clearly, or null if the chart passes.</summary>
    public (int Band, int Moment)? Failure => Enumerable.Range(0, Means.Rows * Moments)
        .Select(cell => (Band: cell / Moments, Moment: cell % Moments))
        .Where(own => PValues[own.Moment] < FailingPValue && Math.Abs(Statistic(own.Band, own.Moment)) > 2
            && Miss(own.Band) > FailingMiss)
        .OrderByDescending(own => Math.Abs(Statistic(own.Band, own.Moment)))
        .Cast<(int, int)?>()
        .FirstOrDefault();

    /// <summary>Divides values into at most so many bands of about equal weight. Equal values share a band.</summary>
    public static Partition Bands(double[] values, double[] weights, int most = MostBands)
    {
        (double[] sorted, int[] order) = ([.. values], Partition.Sequence(values.Length));
        Sorting.Sort(sorted, order);
        (int count, int parts) = (Math.Clamp(values.Length / RowsForABand, 1, most), 1);
        (double total, double sum, int[] partOf) = (Kernels.Simd.Sum(weights), 0, new int[values.Length]);
        for (int i = 0, band = 0; i < sorted.Length; sum += weights[order[i++]])
        {
            if (i > 0 && sorted[i] != sorted[i - 1] && (int)((sum * count / total) + 1e-9) is var own && own > band)
                (band, parts) = (own, parts + 1);
            partOf[order[i]] = parts - 1;
        }

        return new(partOf, parts);
    }

    /// <param name="moments">At least the first four moments, each over the rows.</param>
    /// <param name="weights">The rows' weights.</param>
    /// <param name="bands">The rows' bands.</param>
    /// <param name="units">The rows' clusters, or null if they are independent.</param>
    public static QStatistics Of(double[][] moments, double[] weights, Partition bands, Partition? units)
    {
        int count = bands.Count;
        units ??= new(Partition.Sequence(weights.Length), weights.Length);
        double[][] Totals(double[] values)
        {
            double[][] totals = [.. Enumerable.Range(0, count).Select(_ => new double[units.Count])];
            for (int row = 0; row < values.Length; row++)
                totals[bands.PartOf[row]][units.PartOf[row]] += values[row];
            return totals;
        }

        double[][] sizes = Totals(weights);
        double[] whole = bands.Totals(weights), independent = bands.Sums(weights, weights);
        var result =
            new QStatistics(new(count, Moments), new(count, Moments), new(count, Moments), new double[Moments]);
        for (int moment = 0; moment < Moments; moment++)
        {
            double[][] sums = Totals(ColumnProducts.Times(moments[moment], weights));
            for (int band = 0; band < count; band++)
                Simd.AddScaled(
                    sums[band], -(result.Means[band, moment] = Simd.Sum(sums[band]) / whole[band]), sizes[band]);
            Matrix covariance = units.Count / Math.Max(units.Count - 1.0, 1) * ColumnProducts.Of(sums, sums);
            for (int band = 0; band < count; band++)
            {
                covariance[band, band] = Math.Max(covariance[band, band], independent[band]);
                result.Errors[band, moment] = Math.Sqrt(covariance[band, band]) / whole[band];
                result.Scatters[band, moment] = Math.Sqrt(covariance[band, band] / independent[band]);
            }

            // Bands that share clusters are correlated, so Q is a scaled chi-square, with Satterthwaite's freedom.
            Matrix correlation = Matrix.Of(
                count, count, (a, b) => covariance[a, b] / Math.Sqrt(covariance[a, a] * covariance[b, b]));
            double q = Enumerable.Range(0, count).Sum(band => Math.Pow(result.Statistic(band, moment), 2));
            result.PValues[moment] = Distributions.FisherUpperTail(
                q / count, count * count / correlation.Dot(correlation), Math.Max(units.Count - 1, 1));
        }

        return result;
    }

    /// <summary>It is about standard normal where the chart is right.</summary>
    public double Statistic(int band, int moment) => Means[band, moment] / Errors[band, moment];

    /// <summary>About how far the band's 3rd, 50th or 97th centile is from the chart's, in z.</summary>
    public double Miss(int band)
    {
        double[] predictors = new double[ScoreMap.Orders], scores = [-1.88, 0, 1.88];
        Means.Row(band).CopyTo(predictors);
        return scores.Max(z => Math.Abs(ScoreMap.ToModel(predictors, z) - z));
    }

    /// <summary>The note for a chart that fails, or null.</summary>
    /// <param name="along">The covariate's name.</param>
    /// <param name="label">A band in words.</param>
    public Note? NoteOf(string along, Func<int, string> label) => Failure is not var (band, moment) ? null : new(
        "population-misfit",
        $"The population's centiles do not fit the data along {along}. At {label(band)} the z-scores' {Names[moment]} "
            + $"is too {(Means[band, moment] < 0 ? "low" : "high")}, and a centile is out by about {Miss(band):0.0} "
            + $"in z. A plot with --worm shows where. The usual causes are a curve that needs a larger k, a missing "
            + $"term or interaction, tied values, and a response that needs its logarithm.");
}
