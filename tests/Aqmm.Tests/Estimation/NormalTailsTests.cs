using System.Numerics;
using Aqmm.Estimation;

namespace Aqmm.Tests.Estimation;

public sealed class NormalTailsTests
{
    [Fact]
    public void A_tail_has_the_digits_of_the_error_function_as_far_as_it_reaches()
    {
        for (double z = -14.99; z < NormalTails.Reach; z += 0.013)
        {
            (Vector<double> tail, Vector<double> height) = NormalTails.At(new(z));
            Assert.Equal(1, tail[0] / Distributions.NormalCdf(-Math.Abs(z)), Math.Abs(z) < 8 ? 1e-11 : 1e-10);
            Assert.Equal(1, height[1] / Math.Exp(-z * z / 2), 1e-10);
        }

        Assert.Equal(default, NormalTails.At(new(-1e9)));
    }
}
