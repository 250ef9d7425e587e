using Aqmm.Bench.Study;
using Aqmm.Bench.Study.Shapes;
using Aqmm.Simulation;

namespace Aqmm.Tests.Estimation.Paper;

public class ShapeTests
{
    [Theory]
    [InlineData(0.05)]
    [InlineData(0.5)]
    [InlineData(0.95)]
    public void Each_shape_has_the_right_share_of_rows_below_its_true_quantile(double tau) =>
        Assert.All(ShapeCatalogue.All, shape =>
        {
            ShapeSample sample = (shape with { Clusters = 20_000 / shape.Size }).Generate(new SeededRandom(1));
            double below = sample.Table.Numbers("y").Zip(sample.Quantiles(tau), (y, q) => y < q ? 1 : 0).Average();
            Assert.InRange(below, tau - 0.015, tau + 0.015);
        });

    [Fact]
    public void An_error_is_counted_in_each_rows_own_standard_deviation()
    {
        ShapeSample sample = new Shape("fan", 50, 1, (at, z) => (1 + (9 * at.X)) * z).Generate(new SeededRandom(1));
        Assert.Equal(2, sample.Error(0.5, [.. sample.Table.Numbers("x").Select(x => 2 * (1 + (9 * x)))]), 1e-9);
    }
}
