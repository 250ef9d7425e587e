using Aqmm.Design;
using Aqmm.Estimation.Families;

namespace Aqmm.Estimation.Serial;

/// <summary>The z-scores of some series.</summary>
/// <param name="Starts">Where each series starts.</param>
/// <param name="Times">Ascending within a series.</param>
/// <param name="Scores">A censored row has its bound's.</param>
/// <param name="Censoring">Null where no row is censored.</param>
/// <param name="Weights">One for each row, with a mean near one. Null is all ones.</param>
internal sealed record ScoreSeries(
    int[] Starts, double[] Times, double[] Scores, Censoring[]? Censoring, double[]? Weights)
{
    public int Count => Starts.Length - 1;

    public Censoring CensoringAt(int row) => Censoring?[row] ?? Families.Censoring.None;

    public IEnumerable<int> RowsOf(int series) => Enumerable.Range(Starts[series], Starts[series + 1] - Starts[series]);

    /// <summary>Only these series.</summary>
    public ScoreSeries Take(int[] series)
    {
        (int[] rows, int end) = ([.. series.SelectMany(RowsOf)], 0);
        return new(
            [0, .. Array.ConvertAll(series, own => end += Starts[own + 1] - Starts[own])],
            Partition.Take(Times, rows),
            Partition.Take(Scores, rows),
            Censoring is null ? null : Partition.Take(Censoring, rows),
            Weights is null ? null : Partition.Take(Weights, rows));
    }
}
