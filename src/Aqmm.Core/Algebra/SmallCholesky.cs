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
    {
        Matrix lower = Lower = new Matrix(matrix.Rows, matrix.Rows);
        for (int i = 0; i < matrix.Rows; i++)
        {
            Span<double> row = lower.Row(i);
            for (int j = 0; j < i; j++)
                row[j] = Keeps(j) ? (matrix[i, j] - Simd.Dot(row[..j], lower.Row(j))) / lower[j, j] : 0;
            double pivot = matrix[i, i] - Simd.Dot(row[..i], row);
            if (pivot > tolerance * Math.Abs(matrix[i, i]))
                (row[i], Rank) = (Math.Sqrt(pivot), Rank + 1);
        }
    }

    public Matrix Lower { get; }

    public int Rank { get; }

    public bool IsFullRank => Rank == Lower.Rows;

    public bool Keeps(int column) => Lower[column, column] > 0;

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
        var solution = new double[Lower.Rows];
        for (int i = 0; i < solution.Length; i++)
            solution[i] = Keeps(i) ? (vector[i] - Simd.Dot(Lower.Row(i)[..i], solution)) / Lower[i, i] : 0;
        return solution;
    }

    public double[] Solve(ReadOnlySpan<double> vector)
    {
        double[] solution = Whiten(vector);
        for (int i = solution.Length - 1; i >= 0; i--)
        {
            solution[i] = Keeps(i) ? solution[i] / Lower[i, i] : 0;
            Simd.AddScaled(solution.AsSpan(0, i), -solution[i], Lower.Row(i));
        }

        return solution;
    }

    /// <summary>Maps the eigenvalues that a symmetric matrix has relative to this one.</summary>
    public Matrix MapEigenvalues(Matrix other, Func<double, double> map)
    {
        Matrix Whitened(Matrix matrix) => new Matrix(matrix.Rows, matrix.Rows,
            [.. Enumerable.Range(0, matrix.Rows).SelectMany(row => Whiten(matrix.Row(row)))]).Transpose();
        return Lower.Sandwich(Whitened(Whitened(other)).MapEigenvalues((value, _) => map(value)));
    }

    public Matrix Inverse()
    {
        var inverse = Matrix.Identity(Lower.Rows);
        for (int i = 0; i < Lower.Rows; i++)
            Solve(inverse.Row(i)).CopyTo(inverse.Row(i));
        return inverse;
    }
}
