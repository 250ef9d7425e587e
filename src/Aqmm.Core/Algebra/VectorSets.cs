using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>Lists of vectors of one length, which stand for the subspace that they span.</summary>
internal static class VectorSets
{
    public static double[][] Identity(int size)
    {
        double[][] rows = new double[size][];
        for (int i = 0; i < size; i++)
            (rows[i] = new double[size])[i] = 1;
        return rows;
    }

    /// <summary>The sum of weights[i] * vectors[i].</summary>
    public static double[] Combine(IReadOnlyList<double[]> vectors, ReadOnlySpan<double> weights)
    {
        double[] sum = new double[vectors[0].Length];
        for (int i = 0; i < weights.Length; i++)
            Simd.AddScaled(sum, weights[i], vectors[i]);
        return sum;
    }

    /// <summary>
    /// Combinations of <paramref name="vectors"/>, one fewer, that are orthogonal to <paramref name="normal"/>.
    /// A Householder reflection onto the first does it in place, so orthonormal vectors stay so.
    /// </summary>
    public static double[][] Constrain(double[][] vectors, double[] normal)
    {
        double[] mirror = new double[vectors.Length];
        for (int i = 0; i < mirror.Length; i++)
            mirror[i] = Simd.Dot(vectors[i], normal);
        mirror[0] += Math.CopySign(Math.Sqrt(Simd.Dot(mirror, mirror)), mirror[0] + 0.0);
        double[] image = Combine(vectors, mirror);
        double size = Simd.Dot(mirror, mirror);
        for (int i = 1; i < mirror.Length && size > 0; i++)
            Simd.AddScaled(vectors[i], -2 * mirror[i] / size, image);
        return vectors[1..];
    }

    /// <summary>Rotates vectors to be orthogonal in the inner product a'Mb, with the longest first.</summary>
    public static double[][] Decorrelate(double[][] vectors, Func<double[], double[]> metric)
    {
        int count = vectors.Length;
        var gram = new Matrix(count, count);
        for (int i = 0; i < count; i++)
        {
            double[] image = metric(vectors[i]);
            for (int j = 0; j <= i; j++)
                gram[i, j] = Simd.Dot(image, vectors[j]);
        }

        Matrix rotation = SymmetricEigen.Decompose(gram).Rows;
        double[][] rotated = new double[count][];
        for (int j = 0; j < count; j++)
            rotated[j] = Combine(vectors, rotation.Row(count - 1 - j));
        return rotated;
    }

    /// <summary>For each target, the weights of the combination of the vectors that comes nearest to it.</summary>
    public static double[][] Coordinates(double[][] vectors, double[][] targets)
    {
        var set = new OrthonormalSet();
        int[] kept = [.. Enumerable.Range(0, vectors.Length).Where(i => set.Add([.. vectors[i]]) > 0)];
        return Array.ConvertAll(targets, target =>
        {
            double[] left = [.. target], weights = new double[vectors.Length];
            for (int j = kept.Length - 1; j >= 0; j--)
            {
                double[] vector = vectors[kept[j]];
                weights[kept[j]] = Simd.Dot(set.Members[j], left) / Simd.Dot(set.Members[j], vector);
                Simd.AddScaled(left, -weights[kept[j]], vector);
            }

            return weights;
        });
    }
}
