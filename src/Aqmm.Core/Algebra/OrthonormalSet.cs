using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>
/// Gram-Schmidt in the inner product a'Mb, where <paramref name="metric"/> multiplies by M (null: the identity).
/// </summary>
internal sealed class OrthonormalSet(Func<double[], double[]>? metric = null)
{
    private readonly List<double[]> images = [];

    public List<double[]> Members { get; } = [];

    /// <summary>Removes the members' parts from a vector, and returns the square of the norm that is left.</summary>
    public double Project(double[] vector)
    {
        double norm = SquaredNorm(vector);
        for (int pass = 0; pass < 3; pass++)
        {
            for (int i = Members.Count - 1; i >= 0; i--)
                Simd.AddScaled(vector, -Simd.Dot(images[i], vector), Members[i]);

            // Only a pass that cancels most of the vector leaves enough rounding error to need another.
            (double before, norm) = (norm, SquaredNorm(vector));
            if (norm > 0.01 * before)
                break;
        }

        return norm;
    }

    /// <summary>
    /// Makes a vector a member, in place, and returns the norm of its new part. Without one, it is left out.
    /// </summary>
    public double Add(double[] vector)
    {
        double norm = Math.Sqrt(Project(vector));
        if (!(norm > 0))
            return 0;
        Simd.Scale(vector, 1 / norm);
        Members.Add(vector);
        images.Add(metric?.Invoke(vector) ?? vector);
        return norm;
    }

    public double SquaredNorm(double[] vector) => Simd.Dot(vector, metric?.Invoke(vector) ?? vector);
}
