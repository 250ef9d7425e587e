using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Solver;
using CsCheck;

namespace Aqmm.Tests.Solver;

public sealed class ConstrainedQuadraticTests
{
    private static readonly Matrix[] TwoByTwo = [new(2, 2, [1, 0, 0, 0]), new(2, 2, [0, 1, 1, 0]), new(2, 2, [0, 0, 0, 1])];

    // At the minimum the gradient lies in the dual cone and is orthogonal to the slack. The first three parameters are
    // a covariance, and the rest are variances.
    [Fact]
    public void The_step_meets_the_conditions_of_a_minimum()
    {
        int bindingMatrices = 0, bindingBoundsAlone = 0, vanished = 0, givenUp = 0;
        Gen.Select(Gen.Int[3, 9], Gen.Double[-1, 1].Array[90], Gen.Double[0.01, 3].Array[9]).Array[600].Seeded().Sample(
            all => Assert.All(all, sample =>
            {
                (int size, double[] entries, double[] slacks) = sample;
                Matrix information = new Matrix(size, size, entries[..(size * size)]).Sandwich(Matrix.Identity(size))
                    + Matrix.Identity(size, 0.05);
                double[] slopes = entries[^size..];
                double[] least = [.. slacks[..size].Select((slack, at) => at < 3 ? double.NegativeInfinity : -slack)];
                var slack = Matrix.Identity(2, slacks[0]);
                var quadratic = new ConstrainedQuadratic(slopes, information, least, [new(TwoByTwo, 0, slack)]);

                double[] step = quadratic.Minimise(0);

                // It may give up only where even the best step is useless.
                double fall = -quadratic.Objective(step);
                Assert.Equal(step, quadratic.Minimise(0, useless: 0.999 * fall));
                givenUp += quadratic.Minimise(0, useless: 2 * fall).SequenceEqual(step) ? 0 : 1;

                double[] gradient = information.Times(step);
                Simd.AddScaled(gradient, 1, slopes);
                Matrix left = slack + new Matrix(2, 2, [step[0], step[1], step[1], step[2]]);
                var dual = new Matrix(2, 2, [gradient[0], gradient[1] / 2, gradient[1] / 2, gradient[2]]);
                Assert.True(left.Eigen().Values[0] >= 0 && dual.Eigen().Values[0] > -1e-4);
                Assert.Equal(0, left.Dot(dual), 1e-4);
                for (int at = 3; at < size; at++)
                    Assert.Equal(0, Math.Min(step[at] - least[at], gradient[at]), 1e-4);
                bool binds = dual.Trace() > 1e-3;
                bindingMatrices += binds ? 1 : 0;
                vanished += left.Trace() == 0 ? 1 : 0;
                bindingBoundsAlone += !binds && gradient.Max() > 1e-3 ? 1 : 0;
            }),
            iter: 1);

        // Every way of ending must be tried.
        Assert.All([bindingMatrices - vanished, bindingBoundsAlone, vanished, givenUp], count => Assert.InRange(count, 5, 600));
    }
}
