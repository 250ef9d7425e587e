using Aqmm.Simulation;
using Aqmm.Splines;

namespace Aqmm.Tests.Splines;

public sealed class ThinningTests
{
    [Theory]
    [InlineData(1, 0)]
    [InlineData(4, 0)]
    [InlineData(1, 30)]
    public void No_function_moves_between_or_beyond_the_breaks(double power, double farValue)
    {
        var random = new SeededRandom(1);
        double[] breaks =
            [.. Enumerable.Range(0, 1999).Select(_ => Math.Pow(random.NextDouble(), power)).Append(farValue).Order()];
        double range = breaks[^1] - breaks[0];
        double[] coefficients = [.. breaks.SelectMany(x =>
            new[] { Math.Sin(5 * x), Math.Exp(-x), 5 * range * Math.Cos(5 * x), -range * Math.Exp(-x) })];
        var whole = PiecewiseCubic.Of(breaks, coefficients, 2, false);
        var thin = (PiecewiseCubic)Thinning.Apply(whole);
        Assert.InRange(thin.Breaks.Length, 8, 200);
        foreach (double x in breaks.Zip(breaks[1..], (low, high) => (low + high) / 2).Concat([-1, 50, .. breaks]))
        {
            Assert.Equal(whole.Evaluate(x, 0), thin.Evaluate(x, 0), Thinning.Tolerance);
            Assert.Equal(whole.Evaluate(x, 1), thin.Evaluate(x, 1), Thinning.Tolerance);
        }
    }
}
