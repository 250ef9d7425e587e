using Aqmm.Algebra;
using CsCheck;

namespace Aqmm.Tests.Splines;

public sealed class SymmetricEigenTests
{
    [Fact]
    public void The_second_difference_matrix_has_its_known_eigenvalues()
    {
        const int Size = 40;
        var matrix = new Matrix(Size, Size);
        for (int i = 0; i < Size * Size; i++)
            matrix[i / Size, i % Size] = Math.Abs(i / Size - i % Size) switch { 0 => 2, 1 => -1, _ => 0 };
        Assert.All(
            SymmetricEigen.Decompose(matrix).Values,
            (value, i) => Assert.Equal(2 - 2 * Math.Cos((i + 1) * Math.PI / (Size + 1)), value, 1e-13));
    }

    // Small whole entries give ties and zeros, and the grades give rows of very different sizes.
    // A seed fixes only CsCheck's first sample, so that sample holds all the matrices.
    [Fact]
    public void Orthonormal_vectors_and_ascending_values_rebuild_the_matrix() =>
        Gen.Select(
            Gen.Int[0, 12], Gen.Int[-1, 1].Array[144], Gen.OneOfConst(1, 1e-200, 1e200), Gen.OneOfConst(1, 1e-3, 1e-15))
            .Array[500]
            .Seeded().Sample(all => Assert.All(all, c => AssertRebuilt(c.Item1, c.Item2, c.Item3, c.Item4)), iter: 1);

    [Fact]
    public void A_matrix_that_is_not_finite_gives_no_values() =>
        Assert.Equal([double.NaN, double.NaN], new Matrix(2, 2, [1, 2, 2, double.PositiveInfinity]).Eigen().Values);

    private static void AssertRebuilt(int size, int[] entries, double scale, double grade)
    {
        var matrix = new Matrix(size, size);
        (int Row, int Column)[] cells = [.. Enumerable.Range(0, size * size).Select(i => (i / size, i % size))];
        foreach ((int i, int j) in cells)
            matrix[i, j] = matrix[j, i] = entries[12 * i + j] * scale * Math.Pow(grade, i + j);
        (double[] values, Matrix vectors) = matrix.Eigen();
        Assert.Equal(values.Order(), values);
        foreach ((int i, int j) in cells)
        {
            Assert.Equal(
                matrix[i, j], values.Select((value, k) => vectors[i, k] * value * vectors[j, k]).Sum(), 1e-13 * scale);
            Assert.Equal(i == j ? 1 : 0, values.Select((_, k) => vectors[k, i] * vectors[k, j]).Sum(), 1e-13);
        }
    }
}
