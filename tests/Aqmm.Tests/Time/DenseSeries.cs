using Aqmm.Estimation.Serial;
using Aqmm.Simulation;
using MathNet.Numerics.LinearAlgebra;

namespace Aqmm.Tests.Time;

/// <summary>A series' correlations as a whole matrix, which is what the filters must agree with.</summary>
internal static class DenseSeries
{
    public static Matrix<double> Of(Func<double, double, double> between, double[] times) =>
        Matrix<double>.Build.Dense(times.Length, times.Length, (i, j) => i == j ? 1 : between(times[i], times[j]));

    public static Matrix<double> Of(Correlation correlation, double[] times) =>
        Of((first, second) => correlation.At(Math.Abs(first - second)), times);

    /// <summary>Uneven and ascending, with ties.</summary>
    public static double[] Times(SeededRandom random, int count, double end) =>
        [.. Enumerable.Range(0, count).Select(_ => end * random.Next(4 * count) / (4 * count)).Order()];

    public static double[] Draw(SeededRandom random, Matrix<double> correlations) =>
        [.. correlations.Cholesky().Factor * Vector<double>.Build.Dense(correlations.RowCount, _ => random.Normal())];
}
