using Aqmm.Estimation;

namespace Aqmm.Tests.Estimation;

/// <summary>A fit must not jump where a term begins to earn its threshold.</summary>
public class ContinuityTests
{
    [Fact]
    public void A_share_rises_from_none_to_all_around_its_threshold() => Assert.Equal(
        [0, 0, 0.25, 0.5, 1, 1, 0],
        new[] { -1, 2, 3, 4, 6, 100, double.NaN }.Select(gain => Selection.Share(gain, 4)));

    // The random numbers are held while the strength grows, and each halving keeps the half that changes more.
    [Theory]
    [InlineData("own scales")]
    [InlineData("scale")]
    [InlineData("skew")]
    [InlineData("changing skew")]
    public void The_largest_change_along_a_path_of_data_sets_vanishes_with_the_step(string feature)
    {
        Sample rows = KnownRows.Of(1, 120, 8);
        (double[] x, double[] e) = (rows["x"], rows["e"]);
        Point At(double strength)
        {
            Sample data = rows.With("y", row => rows["mean"][row] + feature switch
            {
                "own scales" => Math.Exp(0.6 * strength * rows["z"][row / 8]) * e[row],
                "scale" => Math.Exp(0.7 * strength * x[row]) * e[row],
                "skew" => e[row] + (0.25 * strength * ((e[row] * e[row]) - 1)),
                _ => e[row] + (strength * (x[row] - 0.5) * ((e[row] * e[row]) - 1)),
            });
            QuantileModel model = data.Fit(KnownRows.Linear, new FitOptions { Quantiles = [0.95], Threads = 1 });
            return new(
                strength, data.Fitted(model), [.. model.Fits[0].Coefficients.Select(own => own.StdError!.Value)]);
        }

        Point[] points = [.. Enumerable.Range(0, 13).Select(step => At(step / 12.0))];
        (Point low, Point high) = (points[0], points[^1]);
        for (int halving = 0; halving < 10; halving++)
        {
            (low, high) = points.Zip(points[1..]).MaxBy(pair => Distance(pair.First, pair.Second));
            points = [low, At((low.Strength + high.Strength) / 2), high];
        }

        Assert.InRange(Distance(low, high), 0, 0.03);
        Assert.All(low.Errors.Zip(high.Errors), pair => Assert.InRange(pair.First / pair.Second, 0.93, 1.07));
    }

    private static double Distance(Point a, Point b) =>
        Math.Sqrt(a.Quantiles.Zip(b.Quantiles, (p, q) => (p - q) * (p - q)).Average());

    private sealed record Point(double Strength, double[] Quantiles, double[] Errors);
}
