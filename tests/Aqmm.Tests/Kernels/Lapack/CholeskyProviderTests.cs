using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Lapack;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Providers.LinearAlgebra;

namespace Aqmm.Tests.Kernels.Lapack;

public class CholeskyProviderTests
{
    public static TheoryData<string> Providers => ["mkl", "openblas", "mathnet"];

    public static MatrixTheoryData<string, int> Sizes =>
        new(["mkl", "openblas", "mathnet", "one block"], [1, 2, 17, 48, 49, 131, 300]);

    [Theory]
    [MemberData(nameof(Sizes))]
    public void The_factor_solution_and_inverse_are_those_of_the_matrix(string name, int size)
    {
        CholeskyProvider provider = Load(name);
        Matrix<double> matrix = PositiveDefinite(size);
        double[] values = LowerTriangle(matrix);

        Assert.True(provider.TryFactor(values, size));
        Matrix<double> factor = Read(values, size);
        Assert.InRange((factor.TransposeAndMultiply(factor) - matrix).InfinityNorm(), 0, 1e-12 * matrix.InfinityNorm());

        Vector<double> solution = Vector<double>.Build.Dense(size, row => Math.Cos(row));
        double[] solved = (matrix * solution).ToArray();
        provider.Solve(values, size, solved);
        Assert.InRange((Vector<double>.Build.Dense(solved) - solution).InfinityNorm(), 0, 1e-10);

        provider.Invert(values, size);
        Assert.InRange((Read(values, size) - matrix.Inverse().LowerTriangle()).InfinityNorm(), 0, 1e-10);
        Assert.Equal(-7, values[^1]);
    }

    [Theory]
    [MemberData(nameof(Providers))]
    public void The_bits_do_not_depend_on_where_an_array_lies(string name)
    {
        CholeskyProvider provider = Load(name);
        foreach (int size in new[] { 7, 37, 131 })
        {
            double[] matrix = LowerTriangle(PositiveDefinite(size));
            Matrix<double> Inverse(int spare)
            {
                double[] values = [.. matrix, .. new double[spare]];
                Assert.True(provider.TryFactor(values, size));
                provider.Invert(values, size);
                return Read(values, size);
            }

            Assert.Single(Enumerable.Range(0, 16).Select(Inverse).Distinct());
        }
    }

    [Theory]
    [InlineData("mkl")]
    [InlineData("openblas")]
    public void The_native_factor_is_the_managed_one_when_threads_call_at_once(string name)
    {
        CholeskyProvider native = Load(name), managed = Load("mathnet");
        Parallel.For(90, 122, size =>
        {
            double[] left = LowerTriangle(PositiveDefinite(size)), right = [.. left];
            Assert.True(native.TryFactor(left, size) && managed.TryFactor(right, size));
            Assert.InRange((Read(left, size) - Read(right, size)).InfinityNorm(), 0, 1e-10);
        });
    }

    [Theory]
    [MemberData(nameof(Sizes))]
    public void A_matrix_that_is_not_positive_definite_or_not_finite_fails(string name, int size)
    {
        CholeskyProvider provider = Load(name);
        foreach (double bad in new[] { -1e6, double.NaN, double.PositiveInfinity })
        {
            foreach ((int row, int column) in new[] { (0, 0), (size - 1, size - 1), (size - 1, 0),
                (size / 2, size / 3) })
            {
                double[] values = LowerTriangle(PositiveDefinite(size));
                values[(row * size) + column] = bad;
                Assert.False(provider.TryFactor(values, size), $"{bad} at ({row}, {column})");
            }
        }

        Assert.False(provider.TryFactor(new double[size * size], size));
    }

    [Theory]
    [MemberData(nameof(Providers))]
    public void An_empty_matrix_is_fine_and_a_short_array_is_refused(string name)
    {
        CholeskyProvider provider = Load(name);
        Assert.True(provider.TryFactor([], 0));
        provider.Solve([], 0, []);
        provider.Invert([], 0);
        Assert.Throws<ArgumentOutOfRangeException>(() => provider.TryFactor(new double[8], 3));
    }

    [Fact]
    public void A_name_selects_its_provider_or_is_a_clear_error()
    {
        Assert.Equal("mathnet", CholeskyProvider.Select(" MathNet").Name);
        Assert.Contains(
            "mkl, openblas or mathnet", Assert.Throws<DeviceException>(() => CholeskyProvider.Select("atlas")).Message);
        if (NativeCholesky.LoadMkl() is null && MathNetCholesky.LoadMkl() is null)
        {
            Assert.Contains("mkl_rt could not "
                + "be loaded", Assert.Throws<DeviceException>(() => CholeskyProvider.Select("mkl")).Message);
            Assert.Equal(Load("openblas").Name, CholeskyProvider.Select(null).Name);
        }
    }

    private static CholeskyProvider Load(string name)
    {
        // The way that MKL is called through MathNet.
        if (name == "one block")
            return new MathNetCholesky(name, ManagedLinearAlgebraProvider.Instance, int.MaxValue);

        // Once it is loaded, its plain name finds it. The other tests have chosen their provider by then.
        if (name == "mkl" && CholeskyProvider.Current.Name != name)
            NativeLibrary.Load(Directory.GetFiles($"{TestEnvironment.RequireConda("mkl")}/lib", "libmkl_rt.so.*")[0]);
        TestEnvironment.Require(name != "openblas" || NativeCholesky.LoadOpenBlas() is not null, "OpenBLAS");
        return CholeskyProvider.Select(name);
    }

    private static Matrix<double> PositiveDefinite(int size)
    {
        Matrix<double> root = Matrix<double>.Build.Random(size, size, new Normal(new Random(size)));
        return root.TransposeAndMultiply(root) + Matrix<double>.Build.DenseIdentity(size);
    }

    // The upper triangle must not be read, nor the end of the array written.
    private static double[] LowerTriangle(Matrix<double> matrix) =>
        [.. matrix.MapIndexed((row, column, value) => column <= row ? value : double.NaN).ToRowMajorArray(), -7];

    private static Matrix<double> Read(double[] values, int size) =>
        Matrix<double>.Build.Dense(size, size, (row, column) => column <= row ? values[(row * size) + column] : 0);
}
