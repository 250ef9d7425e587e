using Aqmm.Algebra;
using Aqmm.Communication;

namespace Aqmm.Splines;

/// <summary>
/// Points in any order: a finite value of each argument, and a positive weight. Null weights are ones.
/// </summary>
internal sealed record Points(double[][] Values, double[]? Weights = null)
{
    private const int RowsAtOnce = 512;

    /// <summary>The ranks that hold the other points. Whatever sums the points up takes in theirs too.</summary>
    public Communicator Communicator { get; init; } = Communicator.Alone;

    public int Count => Values[0].Length;

    /// <summary>The distinct values of the first argument.</summary>
    public SortedValues Distinct()
    {
        static double[] Sort(double[] values) => Sorting.Distinct(values).ToArray();
        return SortedValues.Merge(Communicator, Sort(Values[0]), Sort);
    }

    /// <summary>The least and the greatest value of an argument.</summary>
    public double[] Ends(int argument)
    {
        (double least, double greatest) = Kernels.Simd.Extremes(Values[argument]);
        return [Communicator.Min(least), Communicator.Max(greatest)];
    }

    // Differences from one of the values keep the digits of data such as epoch seconds.
    public double Mean(int argument)
    {
        double[] values = Values[argument];
        if (Communicator.First(Count == 0 ? null : values[0]) is not { } origin)
            return 0;
        double sum = 0, total = 0;
        for (int i = 0; i < values.Length; i++)
        {
            double weight = Weights is null ? 1 : Weights[i];
            sum += weight * (values[i] - origin);
            total += weight;
        }

        double[] sums = Communicator.Sum(sum, total);
        return origin + (sums[0] / sums[1]);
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
