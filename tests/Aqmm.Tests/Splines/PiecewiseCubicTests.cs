using Aqmm.Simulation;
using Aqmm.Splines;

namespace Aqmm.Tests.Splines;

public sealed class PiecewiseCubicTests
{
    [Theory]
    [InlineData(1, false)]
    [InlineData(4, true)]
    [InlineData(7, false)]
    public void Bulk_and_single_evaluation_agree_with_a_plain_search(int width, bool periodic)
    {
        var random = new SeededRandom(width);
        double[] breaks = [.. Enumerable.Range(0, 200).Select(_ => Math.Exp(2 * random.Normal())).Order()];
        double[] coefficients = [.. Enumerable.Range(0, 400 * width).Select(_ => random.Normal())];
        double[] x = [.. breaks[..^1],
            .. Enumerable.Range(0, 600).Select(_ => Math.Exp(4 * random.Normal()) * (random.Next(5) - 1))];
        var spline = PiecewiseCubic.Of(breaks, coefficients, width, periodic);
        double[][] columns = [.. Enumerable.Range(0, width).Select(_ => new double[x.Length + 3])];
        spline.Evaluate([x], columns, 3);

        for (int i = 0; i < x.Length; i++)
        {
            double[] row = [.. Enumerable.Range(0, width).Select(j => spline.Evaluate(x[i], j))];
            Assert.Equal(row, columns.Select(column => column[i + 3]));
            Assert.All(row, (value, j) => Assert.Equal(Plain(spline, x[i], j), value, 1e-7));
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_point_that_is_not_finite_gives_no_number(bool periodic)
    {
        foreach (double x in new[] { double.NaN, double.PositiveInfinity, double.NegativeInfinity })
            Assert.False(double.IsFinite(PiecewiseCubic.Of([0, 1], [1, 2, 1, 2], 1, periodic).Evaluate(x, 0)));
    }

    [Theory]
    [InlineData(new[] { 0.0 }, new[] { 1.0, 2 }, 1)]
    [InlineData(new[] { 1.0, 1 }, new[] { 1.0, 2, 3, 4 }, 1)]
    [InlineData(new[] { 0, double.NaN, 1 }, new double[0], 0)]
    [InlineData(new[] { -1e308, 1e308 }, new double[0], 0)]
    [InlineData(new[] { 0.0, 1 }, new[] { 1.0, 2, 3 }, 1)]
    [InlineData(new[] { 0.0, 1 }, new[] { 1, 2, 3, double.NaN }, 1)]
    [InlineData(new[] { 0.0, 1 }, new double[0], 1 << 30)]
    public void Damaged_state_is_refused(double[] breaks, double[] coefficients, int width) =>
        Assert.Throws<ArgumentException>(() => PiecewiseCubic.Of(breaks, coefficients, width, false));

    private static double Plain(PiecewiseCubic spline, double x, int function)
    {
        double[] breaks = spline.Breaks;
        double range = breaks[^1] - breaks[0];
        double Value(int at) => spline.Coefficients[2 * at * spline.Width + function];
        double Slope(int at) => spline.Coefficients[(2 * at + 1) * spline.Width + function] / range;
        if (spline.Periodic)
            x -= range * Math.Floor((x - breaks[0]) / range);
        int i = Math.Max(0, Array.FindLastIndex(breaks, point => point <= x));
        double d = x - breaks[i];
        if (d < 0 || i == breaks.Length - 1)
            return Value(i) + d * Slope(i);
        double h = breaks[i + 1] - breaks[i], chord = (Value(i + 1) - Value(i)) / h;
        double square = 3 * chord - 2 * Slope(i) - Slope(i + 1), cube = Slope(i) + Slope(i + 1) - 2 * chord;
        return Value(i) + d * (Slope(i) + d / h * (square + d / h * cube));
    }
}
