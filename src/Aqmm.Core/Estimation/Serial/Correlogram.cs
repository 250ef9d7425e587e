namespace Aqmm.Estimation.Serial;

/// <summary>
/// A fitted correlation beside the data's, over the same pairs of rows, in bands of the gap between them.
/// </summary>
/// <param name="Gaps">The mean in each band, ascending.</param>
/// <param name="Pairs">How many pairs of rows each band has.</param>
/// <param name="Observed">One less half the pairs' mean squared difference.</param>
/// <param name="Fitted">The pairs' mean correlation under the model.</param>
internal sealed record Correlogram(double[] Gaps, double[] Pairs, double[] Observed, double[] Fitted)
{
    private const int Bands = 16, LeastPairs = 10;

    /// <summary>The median of the gaps between neighbouring rows, leaving out ties.</summary>
    public static double TypicalGap(int[] starts, double[] times)
    {
        List<double> gaps = [];
        for (int series = 0; series + 1 < starts.Length; series++)
        {
            for (int row = starts[series] + 1; row < starts[series + 1]; row++)
            {
                if (times[row] > times[row - 1])
                    gaps.Add(times[row] - times[row - 1]);
            }
        }

        gaps.Sort();
        return gaps.Count == 0 ? 1 : gaps[gaps.Count / 2];
    }

    /// <param name="starts">Where each series starts.</param>
    /// <param name="times">Ascending within a series.</param>
    /// <param name="squaredDifference">
    /// Of a series' earlier and later row, in units of a row's variance. NaN leaves the pair out.
    /// </param>
    /// <param name="correlation">The model's, of an earlier and a later row.</param>
    public static Correlogram Of(
        int[] starts, double[] times, Func<int, int, int, double> squaredDifference,
        Func<int, int, double> correlation)
    {
        double least = TypicalGap(starts, times) / 2, most = 2 * least;
        for (int series = 0; series + 1 < starts.Length; series++)
            most = Math.Max(most, times[starts[series + 1] - 1] - times[starts[series]]);

        // The first band is for ties, and the others are even in the log of the gap. Lags grow likewise.
        var sums = new (double Gap, double Pairs, double Observed, double Fitted)[Bands + 1];
        double step = Math.Log(most / least) / Bands;
        for (int series = 0; series + 1 < starts.Length; series++)
        {
            for (int lag = 1; lag < starts[series + 1] - starts[series]; lag += Math.Max(lag / 3, 1))
            {
                for (int row = starts[series]; row + lag < starts[series + 1]; row += 1 + (lag / 8))
                {
                    double gap = times[row + lag] - times[row], square = squaredDifference(series, row, row + lag);
                    if (double.IsNaN(square))
                        continue;
                    ref var band =
                        ref sums[gap == 0 ? 0 : 1 + (int)Math.Clamp(Math.Log(gap / least) / step, 0, Bands - 1)];
                    (band.Gap, band.Pairs) = (band.Gap + gap, band.Pairs + 1);
                    band.Observed += 1 - (square / 2);
                    band.Fitted += correlation(row, row + lag);
                }
            }
        }

        sums = Array.FindAll(sums, band => band.Pairs >= LeastPairs);
        return new(
            Array.ConvertAll(sums, band => band.Gap / band.Pairs), Array.ConvertAll(sums, band => band.Pairs),
            Array.ConvertAll(sums, band => band.Observed / band.Pairs),
            Array.ConvertAll(sums, band => band.Fitted / band.Pairs));
    }
}
