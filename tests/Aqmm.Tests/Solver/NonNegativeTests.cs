using Aqmm.Algebra;
using CsCheck;

namespace Aqmm.Tests.Solver;

public sealed class NonNegativeTests
{
    // The conditions of Karush, Kuhn and Tucker hold at the minimum and nowhere else.
    [Fact]
    public void No_entry_can_move_downhill() =>
        Gen.Select(Gen.Int[1, 9], Gen.Double[-1, 1].Array[90]).Array[300].Seeded().Sample(
            all => Assert.All(all, sample =>
            {
                (int size, double[] entries) = sample;
                Matrix q = new Matrix(size, size, entries[..(size * size)])
                    .Sandwich(Matrix.Identity(size)) + Matrix.Identity(size, 1e-3);
                double[] c = entries[^size..], x = NonNegative.Minimise(q, c);
                foreach ((double value, double pull, double constant) in x.Zip(q.Times(x), c))
                    Assert.Equal(0, Math.Min(value, pull + constant), 1e-8);
            }),
            iter: 1);
}
