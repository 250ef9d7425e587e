using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>
/// The Cholesky factor of a small symmetric matrix, from its lower triangle. A column that depends on those before it
/// is left out, which is what finds aliased columns, and solutions are zero there.
/// </summary>
internal sealed class SmallCholesky
{
    /// <summary>A column is dependent when less than this share of its square is its own.</summary>
    public const double AliasTolerance = 1e-11;

    public SmallCholesky(Matrix matrix, double tolerance = 0)
        : this(matrix.Rows) => Refactor(matrix, tolerance);

    /// <summary>The factor of a matrix of zeros.</summary>
    public SmallCholesky(int size) => Lower = new Matrix(size, size);

    public Matrix Lower { get; }

    public int Rank { get; private set; }

    public bool IsFullRank => Rank == Lower.Rows;

    public bool Keeps(int column) => Lower[column, column] > 0;

    /// <summary>Becomes the factor of another matrix of the same size.</summary>
    public SmallCholesky Refactor(Matrix matrix, double tolerance = 0)
    {
        Matrix lower = Lower;
        Rank = 0;

        // By columns, whose entries do not wait for each other.
        for (int j = 0; j < matrix.Rows; j++)
        {
            ReadOnlySpan<double> earlier = lower.Row(j)[..j];
            double pivot = matrix[j, j] - Simd.Dot(earlier, earlier);
            bool keeps = pivot > tolerance * Math.Abs(matrix[j, j]);
            double root = lower[j, j] = keeps ? Math.Sqrt(pivot) : 0;
            Rank += keeps ? 1 : 0;
            for (int i = j + 1; i < matrix.Rows; i++)
                lower[i, j] = keeps ? (matrix[i, j] - Simd.Dot(earlier, lower.Row(i))) / root : 0;
        }

        return this;
    }

    public double LogDeterminant()
    {
        double sum = 0;
        for (int i = 0; i < Lower.Rows; i++)
            sum += 2 * Math.Log(Lower[i, i]);
        return sum;
    }

    /// <summary>L^-1 * vector.</summary>
    public double[] Whiten(ReadOnlySpan<double> vector)
    {
        double[] solution = [.. vector[..Lower.Rows]];
        WhitenInPlace(solution);
        return solution;
    }

    public double[] Solve(ReadOnlySpan<double> vector)
    {
        double[] solution = [.. vector[..Lower.Rows]];
        SolveInPlace(solution);
        return solution;
    }

    public void SolveInPlace(Span<double> vector)
    {
        WhitenInPlace(vector);
        for (int i = vector.Length - 1; i >= 0; i--)
        {
            vector[i] = Keeps(i) ? vector[i] / Lower[i, i] : 0;
            Simd.AddScaled(vector[..i], -vector[i], Lower.Row(i));
        }
    }

    /// <summary>Maps the eigenvalues that a symmetric matrix has relative to this one.</summary>
    public Matrix MapEigenvalues(Matrix other, Func<double, double> map)
    {
        Matrix Whitened(Matrix matrix) => new Matrix(matrix.Rows, matrix.Rows,
            [.. Enumerable.Range(0, matrix.Rows).SelectMany(row => Whiten(matrix.Row(row)))]).Transpose();
        return Lower.Sandwich(Whitened(Whitened(other)).MapEigenvalues((value, _) => map(value)));
    }

    /// <summary>In a new matrix or the given one.</summary>
    public Matrix Inverse(Matrix? result = null)
    {
        Matrix inverse = result?.Clear() ?? new Matrix(Lower.Rows, Lower.Rows);
        for (int i = 0; i < Lower.Rows; i++)
        {
            inverse[i, i] = 1;
            SolveInPlace(inverse.Row(i));
        }

        return inverse;
    }

    private void WhitenInPlace(Span<double> vector)
    {
        for (int i = 0; i < vector.Length; i++)
            vector[i] = Keeps(i) ? (vector[i] - Simd.Dot(Lower.Row(i)[..i], vector)) / Lower[i, i] : 0;
    }
}
