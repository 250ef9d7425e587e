using Aqmm.Algebra;

namespace Aqmm.Contrasts;

/// <summary>
/// Slopes in a covariate, by differences. At either end of its range they look only inwards, since the formula may
/// have no value beyond.
/// </summary>
internal static class Slopes
{
    // Of the covariate's range. A central difference of a cubic is then exact to about ten digits.
    private const double RelativeStep = 1e-5;

    private static readonly int[] Central = [-2, -1, 1, 2], OneSided = [0, 1, 2, 4];

    /// <summary>The slope of each column that <paramref name="evaluate"/> gives, at each point of the grid.</summary>
    public static Matrix Of(Grid grid, Covariate covariate, Func<Grid, Matrix> evaluate)
    {
        (double low, double high) =
            (covariate.Summary?.Minimum ?? double.NaN, covariate.Summary?.Maximum ?? double.NaN);

        // The step also stays small beside the value, where a logarithm of it bends fastest.
        double Step(double value)
        {
            double size = Math.Abs(value), scale = high > low ? high - low : size > 0 ? size : 1;
            return RelativeStep * (size > RelativeStep * scale ? Math.Min(scale, size) : scale);
        }

        int Inwards(double x) => x - (2 * Step(x)) < low ? 1 : x + (2 * Step(x)) > high ? -1 : 0;
        double Place(double x, int i) => x + (Step(x) * (Inwards(x) == 0 ? Central[i] : Inwards(x) * OneSided[i]));

        double[] values = grid.ValuesOf(covariate)!;
        Matrix[] at =
            [.. Central.Select((_, i) => evaluate(grid.With(covariate, [.. values.Select(x => Place(x, i))])))];
        int axis = Array.FindIndex(grid.Axes, axis => axis.Covariate == covariate);
        var slopes = new Matrix(at[0].Rows, at[0].Columns);
        for (int row = 0; row < slopes.Rows; row++)
        {
            double x = grid.Point(row)[axis], step = Inwards(x) == 0 ? Place(x, 2) - Place(x, 1) : Place(x, 1) - x;
            for (int j = 0; j < slopes.Columns; j++)
            {
                double[] f = [at[0][row, j], at[1][row, j], at[2][row, j], at[3][row, j]];
                slopes[row, j] = (Inwards(x) == 0 ? Across(f) : FromEnd(f)) / step ?? throw new AqmmException(
                    $"The model jumps at {covariate.Name} = {covariate.Rounded(x)}, or is infinitely steep, so it has "
                    + $"no slope there. Compare two values with --vary.");
            }
        }

        return slopes;
    }

    // At a jump, as cut() has, twice the step gives no more change.
    private static double? Across(double[] f)
    {
        double change = f[2] - f[1], size = Math.Abs(change);
        return size > RelativeStep && Math.Abs(f[3] - f[0] - change) < RelativeStep * size ? null : change;
    }

    // The change for each step errs by a power of the step: the first for a smooth function, and half for x^1.5 at 0.
    // Aitken's extrapolation removes any such power, and shows where there is no limit.
    private static double? FromEnd(double[] f)
    {
        double one = f[1] - f[0], two = (f[2] - f[0]) / 2, four = (f[3] - f[0]) / 4;
        if (!(Math.Abs(two - one) > Math.Max(1e-3 * Math.Abs(one), 1e-11 * (1 + Math.Abs(f[0])))))
            return (2 * one) - two;
        double growth = (four - two) / (two - one), limit = one - ((two - one) / (growth - 1));
        return growth <= 1 ? null : Math.Abs(limit) < 1e-6 * Math.Abs(one) ? 0 : limit;
    }
}
