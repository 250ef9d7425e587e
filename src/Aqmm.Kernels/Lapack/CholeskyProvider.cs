using Aqmm.Kernels.Devices;

namespace Aqmm.Kernels.Lapack;

/// <summary>
/// The Cholesky factor of the Schur complement. A matrix is row-major, at the start of an array that may be longer,
/// and only its lower triangle counts. Each call runs on the calling thread alone, and threads may call at once.
/// </summary>
internal abstract class CholeskyProvider
{
    public const string Variable = "AQMM_LAPACK";

    private static readonly Lazy<CholeskyProvider> Chosen =
        new(() => Select(Environment.GetEnvironmentVariable(Variable)));

    /// <exception cref="DeviceException">The environment names a provider that is unknown or absent.</exception>
    public static CholeskyProvider Current => Chosen.Value;

    /// <summary>mkl, openblas or mathnet.</summary>
    public abstract string Name { get; }

    /// <summary>The provider of this name, or the fastest one present if there is no name.</summary>
    public static CholeskyProvider Select(string? name) => name?.Trim().ToLowerInvariant() switch
    {
        null or "" => Mkl() ?? NativeCholesky.LoadOpenBlas() ?? MathNetCholesky.Managed(),
        "mkl" => Mkl() ?? throw Absent("mkl", "mkl_rt"),
        "openblas" =>
            NativeCholesky.LoadOpenBlas() ?? throw Absent("openblas", "OpenBLAS (a threaded build, with LAPACK)"),
        "mathnet" => MathNetCholesky.Managed(),
        _ => throw new DeviceException($"{Variable} is '{name}', but it must be mkl, openblas or mathnet."),
    };

    /// <summary>
    /// Overwrites the lower triangle with L, where L L' is the matrix, and leaves the upper one unspecified.
    /// False if the matrix is not positive definite or not finite.
    /// </summary>
    public bool TryFactor(double[] matrix, int size)
    {
        if (!IsEmpty(matrix, size) && !Factor(matrix, size))
            return false;

        // Some libraries let a NaN through. It always reaches the diagonal.
        for (int row = 0; row < size; row++)
        {
            if (matrix[(row * size) + row] is not (> 0 and < double.PositiveInfinity))
                return false;
        }

        return true;
    }

    /// <summary>Overwrites b with the solution of L L' x = b.</summary>
    /// <remarks>Substitution is bound by memory, so all providers share this one.</remarks>
    public virtual void Solve(double[] factor, int size, Span<double> rightHandSide)
    {
        for (int row = 0; row < size; row++)
        {
            double known = Simd.Dot(factor.AsSpan(row * size, row), rightHandSide);
            rightHandSide[row] = (rightHandSide[row] - known) / factor[(row * size) + row];
        }

        for (int row = size - 1; row >= 0; row--)
        {
            rightHandSide[row] /= factor[(row * size) + row];
            Simd.AddScaled(rightHandSide[..row], -rightHandSide[row], factor.AsSpan(row * size, row));
        }
    }

    /// <summary>Overwrites L with the lower triangle of the inverse of L L'.</summary>
    public void Invert(double[] factor, int size)
    {
        if (!IsEmpty(factor, size))
            InvertFactor(factor, size);
    }

    protected abstract bool Factor(double[] matrix, int size);

    protected abstract void InvertFactor(double[] factor, int size);

    // Native code checks no bounds.
    private static bool IsEmpty(double[] matrix, int size)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(size);
        ArgumentOutOfRangeException.ThrowIfLessThan(matrix.Length, (long)size * size);
        return size == 0;
    }

    private static CholeskyProvider? Mkl() =>
#if MATHNET_MKL
        MathNetCholesky.LoadMkl() ??
#endif
        NativeCholesky.LoadMkl();

    private static DeviceException Absent(string name, string library) =>
        new($"{Variable} is '{name}', but {library} could not be loaded. Put it on the library path, or unset "
            + $"{Variable}.");
}
