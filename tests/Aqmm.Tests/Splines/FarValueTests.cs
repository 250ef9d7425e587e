using Aqmm.Simulation;

namespace Aqmm.Tests.Splines;

/// <summary>A straight line misses these curves by 0.4 or more, and the noise has a spread of 0.2.</summary>
public sealed class FarValueTests
{
    [Theory]
    [InlineData("s(x)")]
    [InlineData("s(x, bs=cr)")]
    [InlineData("s(x, bs=cc)")]
    [InlineData("s(x, bs=ps)")]
    public void One_far_value_does_not_flatten_the_curve(string term) =>
        Assert.InRange(
            Error(term, (row, random) => row == 0 ? 9999 : random.NextDouble(), x => Math.Sin(6 * x)), 0, 0.1);

    [Fact]
    public void A_long_tail_does_not_flatten_the_curve() => Assert.InRange(
        Error("s(x, bs=cr)", (_, random) => Math.Exp(3.5 * random.Normal()), x => Math.Log(x) / 3.5), 0, 0.2);

    private static double Error(string term, Func<int, SeededRandom, double> covariate, Func<double, double> curve)
    {
        var random = new SeededRandom(1);
        double[] x = [.. Enumerable.Range(0, 400).Select(row => covariate(row, random))];
        var data = new Sample(new Dictionary<string, Array>
        {
            ["x"] = x,
            ["y"] = Array.ConvertAll(x, value => curve(value) + (0.2 * random.Normal())),
        });
        double[] fitted = data.Fitted(data.Fit("y ~ " + term, 0.5));
        return Math.Sqrt(fitted.Zip(x, (value, at) => Math.Pow(value - curve(at), 2)).Average());
    }
}
