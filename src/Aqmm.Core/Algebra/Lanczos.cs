using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>The leading eigenvectors of a large symmetric matrix, by Lanczos with full reorthogonalisation.</summary>
internal static class Lanczos
{
    private const double Tolerance = 1e-11;

    /// <summary>The eigenvalues that are largest in size, in that order, and their eigenvectors.</summary>
    /// <param name="multiply">Gives the matrix times a vector.</param>
    /// <param name="noise">Gives a random vector to start from.</param>
    /// <param name="count">How many are wanted.</param>
    /// <param name="mostSteps">At least the count, and at most the matrix's order.</param>
    public static (double[] Values, double[][] Vectors) Dominant(
        Func<double[], double[]> multiply, Func<double[]> noise, int count, int mostSteps)
    {
        double[] diagonal = new double[mostSteps], beside = new double[mostSteps];
        var krylov = new OrthonormalSet();
        List<double[]> basis = krylov.Members;
        for (int step = 0, nextCheck = count + (count / 2) + 8; ; step++)
        {
            while (basis.Count == step)
                krylov.Add(noise());
            double[] product = multiply(basis[step]);
            diagonal[step] = Simd.Dot(product, basis[step]);
            if (step + 1 < mostSteps)
            {
                Simd.AddScaled(product, -diagonal[step], basis[step]);
                if (step > 0)
                    Simd.AddScaled(product, -beside[step - 1], basis[step - 1]);
                beside[step] = krylov.Add(product);
                if (step < nextCheck)
                    continue;
            }

            // A Ritz vector's residual is the last off-diagonal entry times its own last entry.
            (double[] values, double[][] ritz) = Ritz(diagonal, beside, step + 1, count);
            double residual = beside[step], allowed = Tolerance * Math.Abs(values[^1]);
            if (Array.TrueForAll(ritz, weights => !(Math.Abs(residual * weights[^1]) > allowed)))
                return (values, Array.ConvertAll(ritz, weights => VectorSets.Combine(basis, weights)));
            nextCheck += 4 + (count / 4);
        }
    }

    private static (double[] Values, double[][] Vectors) Ritz(double[] diagonal, double[] beside, int size, int count)
    {
        (double[] all, Matrix rows) =
            SymmetricEigen.Decompose(
                Matrix.Of(size, size, (i, j) => i == j ? diagonal[i] : i == j + 1 ? beside[j] : 0));
        (double[] values, double[][] vectors) = (new double[count], new double[count][]);
        for (int i = 0, low = 0, high = size - 1; i < count; i++)
        {
            int next = -all[low] > all[high] ? low++ : high--;
            (values[i], vectors[i]) = (all[next], rows.Row(next).ToArray());
        }

        return (values, vectors);
    }
}
