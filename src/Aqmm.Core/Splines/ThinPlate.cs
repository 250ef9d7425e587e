using Aqmm.Simulation;

namespace Aqmm.Splines;

/// <summary>
/// The thin plate regression spline in one dimension: f(x) = sum of d[i] |x - knot[i]|^3, where d is orthogonal to 1 and
/// the knots, and lies in the span of the k dominant eigenvectors of that kernel on the knots.
/// </summary>
internal static class ThinPlate
{
    private const double Tolerance = 1e-11;

    /// <summary>The second derivatives at the knots of k - 2 functions that span it, smoothest first.</summary>
    public static double[][] Curvatures(Mesh mesh, int size)
    {
        double[] ones = new double[mesh.Breaks.Length], positions = new double[ones.Length];
        for (int i = 0; i < ones.Length; i++)
            (ones[i], positions[i]) = (1, mesh.Position(mesh.Breaks[i]));
        double[][] vectors = Vectors.Constrain(Vectors.Constrain(DominantEigenvectors(mesh.Gaps, size), ones), positions);
        foreach (double[] vector in vectors)
            SumTwice(mesh.Gaps, vector);
        return vectors;
    }

    // Lanczos with full reorthogonalisation. The eigenvalues fall as the fourth power, so it needs about 1.5 k steps.
    private static double[][] DominantEigenvectors(double[] gaps, int count)
    {
        int length = gaps.Length + 1, limit = Math.Min(length, 2 * count + 40), nextCheck = count + count / 3 + 8;
        double[] diagonal = new double[limit], beside = new double[limit];
        var random = new SeededRandom(0);
        var krylov = new OrthonormalSet();
        List<double[]> basis = krylov.Members;
        int steps = 0;
        while (true)
        {
            while (basis.Count == steps)
                krylov.Add(Noise(random, length));
            double[] product = Multiply(gaps, basis[steps]);
            diagonal[steps] = Vectors.Dot(product, basis[steps]);
            if (steps + 1 == limit)
                break;
            Vectors.Add(product, -diagonal[steps], basis[steps]);
            if (steps > 0)
                Vectors.Add(product, -beside[steps - 1], basis[steps - 1]);
            beside[steps] = krylov.Add(product);
            if (steps == nextCheck)
            {
                if (HasConverged(diagonal[..(steps + 1)], beside[..(steps + 1)], count))
                    break;
                nextCheck += 4 + count / 10;
            }

            steps++;
        }

        double[][] ritz = Vectors.Identity(steps + 1);
        Dominant(diagonal[..ritz.Length], beside, ritz);
        return Array.ConvertAll(ritz[..count], weights => Vectors.Combine(basis, weights));
    }

    // A Ritz vector's residual is the last off-diagonal entry times its own last entry.
    private static bool HasConverged(double[] diagonal, double[] beside, int count)
    {
        double[][] residuals = new double[diagonal.Length][];
        for (int i = 0; i < residuals.Length; i++)
            residuals[i] = [i == residuals.Length - 1 ? beside[i] : 0];
        Dominant(diagonal, beside, residuals);
        return Array.TrueForAll(residuals[..count], residual => Math.Abs(residual[0]) <= Tolerance * Math.Abs(diagonal[count - 1]));
    }

    private static void Dominant(double[] diagonal, double[] beside, double[][] vectors)
    {
        SymmetricEigen.Diagonalise(diagonal, beside, vectors);
        for (int i = 0; i < diagonal.Length; i++)
            diagonal[i] = -Math.Abs(diagonal[i]);
        SymmetricEigen.SortBy(diagonal, vectors);
    }

    private static double[] Noise(SeededRandom random, int length)
    {
        double[] noise = new double[length];
        for (int i = 0; i < length; i++)
            noise[i] = random.NextDouble() - 0.5;
        return noise;
    }

    // The kernel times a vector: a sweep from each end carries the sums of d * distance^0..3 from knot to knot.
    private static double[] Multiply(double[] gaps, double[] vector)
    {
        double[] product = new double[vector.Length];
        for (int direction = 1; direction >= -1; direction -= 2)
        {
            double sum = 0, first = 0, second = 0, third = 0;
            for (int step = 0, at = direction > 0 ? 0 : gaps.Length; step < gaps.Length; step++, at += direction)
            {
                double gap = gaps[direction > 0 ? at : at - 1];
                sum += vector[at];
                third += gap * (3 * second + gap * (3 * first + gap * sum));
                second += gap * (2 * first + gap * sum);
                first += gap * sum;
                product[at + direction] += third;
            }
        }

        return product;
    }

    // The third derivative jumps by a multiple of d at each knot, and the second is zero at both ends.
    private static void SumTwice(double[] gaps, double[] vector)
    {
        double third = 0, second = 0;
        for (int i = 0; i < gaps.Length; i++)
        {
            third += vector[i];
            vector[i] = second;
            second += gaps[i] * third;
        }

        vector[^1] = 0;
    }
}
