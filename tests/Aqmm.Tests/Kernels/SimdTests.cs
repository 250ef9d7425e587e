using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Kernels;

public sealed class SimdTests
{
    [Fact]
    public void The_vector_logarithm_is_the_scalar_one() => Gen.OneOf(Gen.Double[-700, 700], Gen.Double[-1, 1]).Sample(
        exponent =>
        {
            double value = Math.Exp(exponent), found = Simd.Log(new Vector<double>(value))[0];
            Assert.Equal(Math.Log(value), found, 1e-15 * (1 + Math.Abs(exponent)));
        },
        seed: "0N0XIzNsQ0O2",
        iter: 2000);

    [Fact]
    public void The_logarithm_of_NaN_is_NaN() => Assert.True(double.IsNaN(Simd.Log(new(double.NaN))[0]));

    [Theory]
    [InlineData(1, 1, 1)]
    [InlineData(2, 7, 515)]
    [InlineData(8, 3, 1027)]
    public void Blocks_of_dot_products_are_the_plain_sums(int height, int width, int rows)
    {
        var random = new SeededRandom(1);
        double[][] Columns(int count) =>
            [.. Enumerable.Range(0, count).Select(_ => Array.ConvertAll(new double[rows], _ => random.Normal()))];
        (double[][] left, double[][] other) = (Columns(height), Columns(width));
        foreach (double[][] right in new[] { other, left })
        {
            Close.All(
                [.. left.SelectMany(own => right.Select(column => own.Zip(column, (a, b) => a * b).Sum()))],
                ColumnProducts.Of(left, right).Values,
                1e-10);
        }
    }
}
