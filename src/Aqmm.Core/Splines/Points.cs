namespace Aqmm.Splines;

/// <summary>
/// Points in any order: a finite value of each argument, and a positive weight. Null weights are ones.
/// </summary>
internal sealed record Points(double[][] Values, double[]? Weights = null)
{
    private const int RowsAtOnce = 512;

    public int Count => Values[0].Length;

    // Differences from one of the values keep the digits of data such as epoch seconds.
    public double Mean(int argument)
    {
        double[] values = Values[argument];
        double sum = 0, total = 0;
        for (int i = 0; i < values.Length; i++)
        {
            double weight = Weights is null ? 1 : Weights[i];
            sum += weight * (values[i] - values[0]);
            total += weight;
        }

        return values.Length == 0 ? 0 : values[0] + (sum / total);
    }

    /// <summary>The points a few at a time, so that many functions' values there stay in the cache.</summary>
    public IEnumerable<Points> Blocks()
    {
        for (int start = 0; start < Count; start += RowsAtOnce)
        {
            Range rows = start..Math.Min(start + RowsAtOnce, Count);
            yield return new Points(Array.ConvertAll(Values, values => values[rows]), Weights?[rows]);
        }
    }

    /// <summary>Each function's values at the points.</summary>
    public double[][] Evaluate(IFunctions functions)
    {
        var columns = new double[functions.Width][];
        for (int j = 0; j < columns.Length; j++)
            columns[j] = new double[Count];
        functions.Evaluate(Values, columns, 0);
        return columns;
    }
}
