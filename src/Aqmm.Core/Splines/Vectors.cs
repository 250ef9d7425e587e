using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Splines;

/// <summary>The few vector operations that build a basis. They run too briefly to wait for tiered compilation.</summary>
internal static class Vectors
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Dot(double[] a, double[] b)
    {
        Vector<double> even = default, odd = default;
        int i = 0, width = Vector<double>.Count;
        for (; i <= a.Length - 2 * width; i += 2 * width)
        {
            even += new Vector<double>(a, i) * new Vector<double>(b, i);
            odd += new Vector<double>(a, i + width) * new Vector<double>(b, i + width);
        }

        double sum = Vector.Sum(even + odd);
        for (; i < a.Length; i++)
            sum += a[i] * b[i];
        return sum;
    }

    /// <summary>target += factor * source.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Add(double[] target, double factor, double[] source)
    {
        int i = 0;
        for (; i <= target.Length - Vector<double>.Count; i += Vector<double>.Count)
            (new Vector<double>(target, i) + factor * new Vector<double>(source, i)).CopyTo(target, i);
        for (; i < target.Length; i++)
            target[i] += factor * source[i];
    }

    public static void Scale(double[] target, double factor)
    {
        for (int i = 0; i < target.Length; i++)
            target[i] *= factor;
    }

    /// <summary>The sum of weights[i] * vectors[i].</summary>
    public static double[] Combine(IReadOnlyList<double[]> vectors, double[] weights)
    {
        double[] sum = new double[vectors[0].Length];
        for (int i = 0; i < weights.Length; i++)
            Add(sum, weights[i], vectors[i]);
        return sum;
    }

    public static double[] Unit(int length, int index)
    {
        double[] unit = new double[length];
        unit[index] = 1;
        return unit;
    }

    public static double[][] Identity(int size)
    {
        double[][] rows = new double[size][];
        for (int i = 0; i < size; i++)
            rows[i] = Unit(size, i);
        return rows;
    }

    /// <summary>
    /// Combinations of <paramref name="vectors"/>, one fewer, that are orthogonal to <paramref name="normal"/>.
    /// A reflection does it in place, so orthonormal vectors stay so.
    /// </summary>
    public static double[][] Constrain(double[][] vectors, double[] normal)
    {
        double[] mirror = new double[vectors.Length];
        for (int i = 0; i < mirror.Length; i++)
            mirror[i] = Dot(vectors[i], normal);
        mirror[0] += Math.CopySign(Math.Sqrt(Dot(mirror, mirror)), mirror[0]);
        double[] image = Combine(vectors, mirror);
        double size = Dot(mirror, mirror);
        for (int i = 1; i < mirror.Length && size > 0; i++)
            Add(vectors[i], -2 * mirror[i] / size, image);
        return vectors[1..];
    }
}
