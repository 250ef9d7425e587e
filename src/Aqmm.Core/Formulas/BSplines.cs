using Aqmm.Algebra;

namespace Aqmm.Formulas;

/// <summary>The B-splines on ascending knots, whose first and last are each repeated degree + 1 times.</summary>
internal sealed class BSplines(double[] knots, int degree)
{
    public int Count => knots.Length - degree - 1;

    /// <summary>De Boor's algorithm. Beyond the ends, the outermost polynomial goes on.</summary>
    public double Value(double[] coefficients, double x)
    {
        int piece = degree, beyond = Count;
        while (beyond - piece > 1)
        {
            int middle = (piece + beyond) / 2;
            (piece, beyond) = x >= knots[middle] ? (middle, beyond) : (piece, middle);
        }

        Span<double> values = stackalloc double[degree + 1];
        coefficients.AsSpan(piece - degree, degree + 1).CopyTo(values);
        for (int round = 1; round <= degree; round++)
        {
            for (int j = degree; j >= round; j--)
            {
                double low = knots[piece - degree + j], high = knots[piece + 1 + j - round];
                values[j] = values[j - 1] + ((x - low) / (high - low) * (values[j] - values[j - 1]));
            }
        }

        return values[degree];
    }

    /// <summary>
    /// Combinations of cubic splines, two fewer, with no second derivative at either end. They are those of R's ns(),
    /// which takes them from a Householder QR of the two constraints.
    /// </summary>
    public double[][] StraightAtEnds(double[][] splines)
    {
        double[] Curvature(int end, int inward, double near, double far)
        {
            var weights = new double[Count];
            (weights[end], weights[end + inward], weights[end + (2 * inward)]) =
                (1 / near, -(1 / near) - (1 / far), 1 / far);
            return weights;
        }

        double low = knots[0], high = knots[^1];
        splines = VectorSets.Constrain(splines, Curvature(0, 1, knots[4] - low, knots[5] - low));
        return VectorSets.Constrain(splines, Curvature(Count - 1, -1, high - knots[^5], high - knots[^6]));
    }

    /// <summary>A cubic spline that goes on as a straight line beyond the ends.</summary>
    public Func<double, double> Natural(double[] coefficients)
    {
        double low = knots[0], before = 3 * (coefficients[1] - coefficients[0]) / (knots[4] - low);
        double high = knots[^1], after = 3 * (coefficients[^1] - coefficients[^2]) / (high - knots[^5]);
        return x => x < low ? coefficients[0] + (before * (x - low))
            : x > high ? coefficients[^1] + (after * (x - high))
            : Value(coefficients, x);
    }
}
