using Aqmm.Algebra;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>A curve that may only rise or only fall, and the linear constraints that hold it to that.</summary>
/// <param name="Curve">The curve, which has a linear column.</param>
/// <param name="Sign">1 if it rises, and -1 if it falls.</param>
/// <param name="Slopes">
/// The sign times the B-spline coefficients of the curve's slope, each as weights on the coefficients of all the
/// model's columns. Where none is negative, the slope has the sign everywhere, even beyond the ends.
/// </param>
internal sealed record MonotoneCurve(Curve Curve, int Sign, Matrix Slopes)
{
    public static MonotoneCurve[] AllOf(ModelColumns columns) =>
    [
        .. from curve in columns.Curves
           let sign = BasisKinds.Of(columns.Formula.Smooths[curve.Smooth].Margins[0]).Slope
           where sign != 0 && curve.LinearColumn >= 0
           select new MonotoneCurve(curve, sign, sign * SlopesOf(curve, columns)),
    ];

    // The slope is a quadratic spline. Its coefficients are its two end values and each piece's middle control point.
    private static Matrix SlopesOf(Curve curve, ModelColumns columns)
    {
        var functions = (PiecewiseCubic)columns.Bases[curve.Smooth].Functions;
        double[] breaks = functions.Breaks;
        var slopes = new Matrix(functions.Width == 0 ? 1 : breaks.Length + 1, columns.Width);
        for (int row = 0; row < slopes.Rows; row++)
            slopes[row, curve.LinearColumn] = 1;
        foreach ((int j, int column) in curve.FunctionColumns.Index())
        {
            (slopes[0, column], slopes[breaks.Length, column]) =
                (functions.Slope(0, j), functions.Slope(breaks.Length - 1, j));
            for (int i = 1; i < breaks.Length; i++)
            {
                double rise = functions.Evaluate(breaks[i], j) - functions.Evaluate(breaks[i - 1], j);
                slopes[i, column] =
                    (3 * rise / (breaks[i] - breaks[i - 1])) - functions.Slope(i - 1, j) - functions.Slope(i, j);
            }
        }

        return slopes;
    }
}
