using Aqmm.Formulas;

namespace Aqmm.Splines;

/// <summary>
/// The penalised part of each basis. Up to a straight line, a cubic spline is given by its second derivative at the
/// breaks, and every penalty is a quadratic form in those. So no penalty matrix is inverted, however uneven the breaks.
/// </summary>
internal static class Curvatures
{
    /// <summary>The second derivatives of functions on whose coefficients the penalty is a multiple of the identity.</summary>
    public static double[][] Of(BasisKind basis, Mesh mesh, int size)
    {
        int count = mesh.Breaks.Length;
        return basis switch
        {
            // On even knots, the second differences of the B-spline coefficients are the second derivatives at the breaks.
            BasisKind.PSpline => Vectors.Identity(count),
            BasisKind.Cyclic => Whiten(mesh, Cyclic(mesh)),
            BasisKind.ThinPlate when size < count => Whiten(mesh, ThinPlate.Curvatures(mesh, size)),

            // A thin plate basis that is not truncated is every natural spline, as is the cubic regression basis.
            _ => Whiten(mesh, Vectors.Identity(count)[1..^1]),
        };
    }

    /// <summary>The value and the slope at each break, in turn, of a function with this second derivative.</summary>
    public static double[] Integrate(Mesh mesh, double[] curvature)
    {
        double[] function = new double[2 * curvature.Length], gaps = mesh.Gaps;
        double value = 0, slope = 0;
        for (int i = 0; i < gaps.Length; i++)
        {
            function[2 * i + 2] = value += gaps[i] * (slope + gaps[i] * (2 * curvature[i] + curvature[i + 1]) / 6);
            function[2 * i + 3] = slope += gaps[i] * (curvature[i] + curvature[i + 1]) / 2;
        }

        if (mesh.Periodic)
            Vectors.Add(function, -value, Line(mesh, 0, 1));
        return function;
    }

    /// <summary>A straight line, in the layout of <see cref="Integrate"/>.</summary>
    public static double[] Line(Mesh mesh, double start, double slope)
    {
        double[] function = new double[2 * mesh.Breaks.Length];
        for (int i = 0; i < mesh.Breaks.Length; i++)
            (function[2 * i], function[2 * i + 1]) = (start + slope * mesh.Position(mesh.Breaks[i]), slope);
        return function;
    }

    // The second derivative of a periodic function is the same at both ends, and integrates to zero.
    private static double[][] Cyclic(Mesh mesh)
    {
        double[][] hats = Vectors.Identity(mesh.Breaks.Length)[..^1];
        hats[0][^1] = 1;
        double[] one = new double[mesh.Breaks.Length];
        Array.Fill(one, 1);
        return Vectors.Constrain(hats, Penalise(mesh.Gaps, one));
    }

    private static double[][] Whiten(Mesh mesh, double[][] curvatures)
    {
        var set = new OrthonormalSet(curvature => Penalise(mesh.Gaps, curvature));
        foreach (double[] curvature in curvatures)
            set.Add(curvature);
        return [.. set.Members];
    }

    // Multiplies by the matrix of the integral of the squared second derivative.
    private static double[] Penalise(double[] gaps, double[] curvature)
    {
        double[] product = new double[curvature.Length];
        for (int i = 0; i < gaps.Length; i++)
        {
            double sixth = gaps[i] / 6;
            product[i] += sixth * (2 * curvature[i] + curvature[i + 1]);
            product[i + 1] = sixth * (curvature[i] + 2 * curvature[i + 1]);
        }

        return product;
    }
}
