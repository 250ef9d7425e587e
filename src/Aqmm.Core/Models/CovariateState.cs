using Aqmm.Communication;
using Aqmm.Data;

namespace Aqmm.Models;

/// <summary>A numeric column over the fitted rows: what a contrast or a plot needs in place of the data.</summary>
internal sealed record CovariateState(double Mean, double Minimum, double Maximum, bool TwoValued)
{
    /// <param name="column">The column's numbers.</param>
    /// <param name="rows">The rows to sum over.</param>
    /// <param name="weights">One for each of <paramref name="rows"/>, or null for ones.</param>
    /// <param name="comm">The ranks that hold the other rows.</param>
    public static CovariateState Summarise(Coded<double> column, int[] rows, double[]? weights, Communicator comm)
    {
        (double sum, double total, double low, double high) = (0, 0, double.MaxValue, double.MinValue);
        for (int i = 0; i < rows.Length; i++)
        {
            double value = column[rows[i]], weight = weights is null ? 1 : weights[i];
            if (!double.IsFinite(value))
                continue;
            (sum, total) = (sum + (weight * value), total + weight);
            (low, high) = (value < low ? value : low, value > high ? value : high);
        }

        (sum, total, low, high) = (comm.Sum(sum)[0], comm.Sum(total)[0], comm.Min(low), comm.Max(high));
        bool between = comm.Any(Array.Exists(rows, row => column[row] > low && column[row] < high));
        return total > 0 ? new(Math.Clamp(sum / total, low, high), low, high, !between) : new(0, 0, 0, true);
    }
}
