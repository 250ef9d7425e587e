using System.Numerics;
using MathNet.Numerics.Providers.LinearAlgebra;

namespace Aqmm.Algebra;

/// <summary>
/// MathNet's eigensolver for symmetric matrices, which is always its managed one so that results repeat.
/// </summary>
internal static class SymmetricEigen
{
    /// <summary>
    /// From the lower triangle: the eigenvalues, ascending, and the eigenvectors as rows. A matrix that is not finite
    /// gives NaN values.
    /// </summary>
    public static (double[] Values, Matrix Rows) Decompose(Matrix matrix)
    {
        int size = matrix.Rows;
        double largest = 0;
        foreach (double entry in matrix.Values)
            largest = Math.Max(largest, Math.Abs(entry));
        var values = new double[size];
        if (size == 1 || largest == 0 || !double.IsFinite(largest))
        {
            Array.Fill(values, double.IsFinite(largest) ? matrix.Values.FirstOrDefault() : double.NaN);
            return (values, Matrix.Identity(size));
        }

        // Scaling by a power of two is exact, and keeps squares from overflowing.
        double scale = Math.ScaleB(1, Math.ILogB(largest));
        Matrix scaled = Matrix.Of(size, size, (i, j) => matrix[Math.Max(i, j), Math.Min(i, j)] / scale);
        Matrix vectors = new(size, size), diagonal = new(size, size);
        ManagedLinearAlgebraProvider.Instance.EigenDecomp(
            isSymmetric: true, size, scaled.Values, vectors.Values, new Complex[size], diagonal.Values);
        for (int i = 0; i < size; i++)
            values[i] = scale * diagonal[i, i];
        return (values, vectors);
    }
}
