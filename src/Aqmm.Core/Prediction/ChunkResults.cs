namespace Aqmm.Prediction;

/// <summary>Predictions and the ends of their intervals, if any: for each tau, ascending, an array over rows.</summary>
internal sealed record ChunkResults(double[][] Values, double[][] Lower, double[][] Upper)
{
    public IEnumerable<double[]> Columns => Values.Concat(Lower).Concat(Upper);

    /// <summary>NaN throughout.</summary>
    public static ChunkResults Blank(int fits, int rows, bool withIntervals)
    {
        double[][] Blank(int count) => [.. Enumerable.Range(0, count).Select(_ =>
        {
            double[] values = GC.AllocateUninitializedArray<double>(rows);
            Array.Fill(values, double.NaN);
            return values;
        })];
        return new(Blank(fits), Blank(withIntervals ? fits : 0), Blank(withIntervals ? fits : 0));
    }

    /// <summary>Counts the rows whose quantiles are out of order, and sorts them if asked to.</summary>
    public int Uncross(Crossing crossing)
    {
        // Sorting keeps order, so the sorted ends still enclose the sorted curve.
        Uncross(Lower, crossing);
        Uncross(Upper, crossing);
        return Uncross(Values, crossing);
    }

    public void CopyTo(ChunkResults whole, ReadOnlySpan<int> rows)
    {
        foreach ((double[] from, double[] to) in Columns.Zip(whole.Columns))
        {
            for (int i = 0; i < rows.Length; i++)
                to[rows[i]] = from[i];
        }
    }

    // A fit without errors has no part in the bands.
    private static int Uncross(double[][] columns, Crossing crossing)
    {
        double[][] ordered = Array.FindAll(columns, column => !double.IsNaN(column[0]));
        var values = new double[ordered.Length];
        int crossed = 0;
        for (int row = 0; ordered.Length > 1 && row < ordered[0].Length; row++)
        {
            bool ascending = true;
            for (int i = 1; i < ordered.Length; i++)
                ascending &= ordered[i - 1][row] <= ordered[i][row];
            crossed += ascending ? 0 : 1;
            if (ascending || crossing == Crossing.Keep)
                continue;
            for (int i = 0; i < ordered.Length; i++)
                values[i] = ordered[i][row];
            Array.Sort(values);
            for (int i = 0; i < ordered.Length; i++)
                ordered[i][row] = values[i];
        }

        return crossed;
    }
}
