using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// Cubic splines on a mesh, as their value and slope at each break in turn. Up to a straight line, such a spline is
/// given by its second derivative at the breaks, and every penalty is a quadratic form in those. So no penalty matrix
/// is inverted, however uneven the breaks.
/// </summary>
internal sealed class CubicSpace(Mesh mesh) : IFunctionSpace
{
    public Mesh Mesh => mesh;

    // The sums over the rows lose half their digits where a cycle's two ends cancel.
    public double Resolution => mesh.Periodic ? 1e-13 : 1e-26;

    public Func<double[], double[]> Metric(Points points) => DataMetric.Measure(mesh, points).Multiply;

    public IFunctions Functions(double[][] vectors)
    {
        double[] coefficients = new double[vectors.Length * 2 * mesh.Breaks.Length];
        for (int i = 0, at = 0; at < coefficients.Length; i++)
        {
            foreach (double[] vector in vectors)
                coefficients[at++] = vector[i];
        }

        return new PiecewiseCubic(mesh, coefficients, vectors.Length);
    }

    /// <summary>The basis whose penalised functions have these second derivatives.</summary>
    public Basis BasisOf(double[][] curvatures) =>
        new(this, Line(1, 0), mesh.Periodic ? [] : [Line(0, 1)], Array.ConvertAll(curvatures, Integrate));

    /// <summary>A function with this second derivative, which starts flat at zero unless it is periodic.</summary>
    public double[] Integrate(double[] curvature)
    {
        double[] function = new double[2 * curvature.Length], gaps = mesh.Gaps;
        double value = 0, slope = 0;
        for (int i = 0; i < gaps.Length; i++)
        {
            function[2 * i + 2] = value += gaps[i] * (slope + gaps[i] * (2 * curvature[i] + curvature[i + 1]) / 6);
            function[2 * i + 3] = slope += gaps[i] * (curvature[i] + curvature[i + 1]) / 2;
        }

        if (mesh.Periodic)
            Simd.AddScaled(function, -value, Line(0, 1));
        return function;
    }

    public double[] Line(double start, double slope)
    {
        double[] function = new double[2 * mesh.Breaks.Length];
        for (int i = 0; i < mesh.Breaks.Length; i++)
            (function[2 * i], function[2 * i + 1]) = (start + slope * mesh.Position(mesh.Breaks[i]), slope);
        return function;
    }

    /// <summary>
    /// Second derivatives with the same span, whose integrated squares and products are the identity.
    /// </summary>
    public double[][] Whiten(double[][] curvatures)
    {
        var set = new OrthonormalSet(Penalise);
        foreach (double[] curvature in curvatures)
            set.Add(curvature);
        return [.. set.Members];
    }

    /// <summary>The second derivatives of every spline that is straight at both ends, whitened.</summary>
    public double[][] Natural() => Whiten(VectorSets.Identity(mesh.Breaks.Length)[1..^1]);

    /// <summary>Multiplies by the matrix of the integral of the squared second derivative.</summary>
    public double[] Penalise(double[] curvature)
    {
        double[] product = new double[curvature.Length], gaps = mesh.Gaps;
        for (int i = 0; i < gaps.Length; i++)
        {
            double sixth = gaps[i] / 6;
            product[i] += sixth * (2 * curvature[i] + curvature[i + 1]);
            product[i + 1] = sixth * (curvature[i] + 2 * curvature[i + 1]);
        }

        return product;
    }
}
