using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Splines;

/// <summary>Eigenvalues and eigenvectors of small symmetric matrices, by Householder reduction and shifted QR steps.</summary>
internal static class SymmetricEigen
{
    private const double Rounding = 1.2e-16;

    // Squares of smaller entries underflow.
    private const double Tiny = 1e-150;

    /// <summary>The eigenvalues ascend, and the eigenvectors are the columns. A matrix that is not finite gives NaN values.</summary>
    public static (double[] Values, double[,] Vectors) Decompose(double[,] matrix)
    {
        int size = matrix.GetLength(0);
        double largest = 0;
        foreach (double entry in matrix)
            largest = Math.Max(largest, Math.Abs(entry));

        // Scaling by a power of two is exact, and keeps squares from overflowing.
        double scale = largest == 0 ? 1 : double.IsFinite(largest) ? Math.ScaleB(1, Math.ILogB(largest)) : double.NaN;
        double[][] rows = new double[size][];
        for (int i = 0; i < size; i++)
        {
            rows[i] = new double[size];
            for (int j = 0; j < size; j++)
                rows[i][j] = matrix[Math.Max(i, j), Math.Min(i, j)] / scale;
        }

        double[] values = new double[size], beside = new double[size];
        double[][] vectors = Tridiagonalise(rows, values, beside);
        Diagonalise(values, beside, vectors);
        Vectors.Scale(values, scale);
        SortBy(values, vectors);
        double[,] columns = new double[size, size];
        for (int j = 0; j < size; j++)
        {
            for (int i = 0; i < size; i++)
                columns[i, j] = vectors[j][i];
        }

        return (values, columns);
    }

    /// <summary>
    /// Turns the diagonal of a tridiagonal matrix into its eigenvalues, unsorted; beside[i] joins i and i + 1.
    /// The same rotations are applied to <paramref name="vectors"/>, so that unit vectors become the eigenvectors.
    /// </summary>
    public static void Diagonalise(double[] diagonal, double[] beside, double[][] vectors)
    {
        int stepsLeft = 50 * diagonal.Length;
        for (int last = diagonal.Length - 1; last > 0;)
        {
            int first = last;
            while (first > 0 && !IsNegligible(beside[first - 1], diagonal[first - 1], diagonal[first]))
                first--;
            if (first == last)
                last--;
            else if (stepsLeft-- > 0)
                Step(diagonal, beside, vectors, first, last);
            else
                throw new InvalidOperationException("The eigenvalues did not converge.");
        }
    }

    /// <summary>A stable sort of both arrays by ascending key. The library's sort would have to be compiled for these types.</summary>
    public static void SortBy(double[] keys, double[][] vectors)
    {
        for (int i = 1; i < keys.Length; i++)
        {
            for (int j = i; j > 0 && keys[j] < keys[j - 1]; j--)
            {
                (keys[j], keys[j - 1]) = (keys[j - 1], keys[j]);
                (vectors[j], vectors[j - 1]) = (vectors[j - 1], vectors[j]);
            }
        }
    }

    private static bool IsNegligible(double entry, double above, double below) =>
        !(Math.Abs(entry) > Rounding * (Math.Abs(above) + Math.Abs(below)) + Tiny);

    private static double[][] Tridiagonalise(double[][] rows, double[] diagonal, double[] beside)
    {
        int size = rows.Length;
        double[][] vectors = Vectors.Identity(size);
        for (int i = 0; i < size; i++)
        {
            double[] mirror = rows[i];
            diagonal[i] = mirror[i];
            Array.Clear(mirror, 0, i + 1);
            double norm = Math.Sqrt(Vectors.Dot(mirror, mirror));
            if (!(norm > Tiny))
                continue;
            beside[i] = -Math.CopySign(norm, mirror[i + 1]);
            mirror[i + 1] -= beside[i];
            Vectors.Scale(mirror, Math.Sqrt(2 / Vectors.Dot(mirror, mirror)));

            // With H = I - mm', HAH = A - mp' - pm' for p = Am - (m'Am / 2) m.
            double[] product = new double[size], image = Vectors.Combine(vectors, mirror);
            for (int j = i + 1; j < size; j++)
                product[j] = Vectors.Dot(rows[j], mirror);
            Vectors.Add(product, -Vectors.Dot(product, mirror) / 2, mirror);
            for (int j = i + 1; j < size; j++)
            {
                Vectors.Add(rows[j], -mirror[j], product);
                Vectors.Add(rows[j], -product[j], mirror);
                Vectors.Add(vectors[j], -mirror[j], image);
            }
        }

        return vectors;
    }

    // One QR step with Wilkinson's shift: a rotation at the top makes a bulge, and the others chase it off the bottom.
    private static void Step(double[] diagonal, double[] beside, double[][] vectors, int first, int last)
    {
        double half = (diagonal[last - 1] - diagonal[last]) / 2, corner = beside[last - 1];
        double shift = diagonal[last] - corner * (corner / (half + Math.CopySign(double.Hypot(half, corner), half)));
        double kept = diagonal[first] - shift, bulge = beside[first];
        for (int i = first; i < last; i++)
        {
            double radius = double.Hypot(kept, bulge);
            double cos = radius == 0 ? 1 : kept / radius, sin = radius == 0 ? 0 : bulge / radius;
            if (i > first)
                beside[i - 1] = radius;
            double mixed = sin * (diagonal[i + 1] - diagonal[i]) + 2 * cos * beside[i];
            diagonal[i] += sin * mixed;
            diagonal[i + 1] -= sin * mixed;
            kept = beside[i] = cos * mixed - beside[i];
            if (i + 1 < last)
            {
                bulge = sin * beside[i + 1];
                beside[i + 1] *= cos;
            }

            Rotate(vectors[i], vectors[i + 1], cos, sin);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Rotate(double[] a, double[] b, double cos, double sin)
    {
        int i = 0;
        for (; i <= a.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            Vector<double> x = new(a, i), y = new(b, i);
            (cos * x + sin * y).CopyTo(a, i);
            (cos * y - sin * x).CopyTo(b, i);
        }

        for (; i < a.Length; i++)
            (a[i], b[i]) = (cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]);
    }
}
