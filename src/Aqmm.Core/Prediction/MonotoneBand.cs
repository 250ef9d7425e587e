using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Splines;

namespace Aqmm.Prediction;

/// <summary>
/// Makes a fit's intervals respect a monotone curve. Each end of the band is worked out along the curve, with all else
/// in the row held, and its values are put in order (Chernozhukov, Fernandez-Val and Galichon, 2009).
/// </summary>
/// <param name="Shape">The curve.</param>
/// <param name="Mean">The value of its argument at which its linear column is zero.</param>
/// <param name="Places">Even points over its range.</param>
/// <param name="Rows">Its columns at each of those, and then their slopes at its two ends.</param>
/// <param name="Values">The curve at each row.</param>
/// <param name="Variances">The variance of each value.</param>
/// <param name="Covariance">Of the curve's coefficients with all the model's.</param>
/// <param name="Coefficients">The curve's.</param>
internal sealed record MonotoneBand(
    MonotoneCurve Shape,
    double Mean,
    double[] Places,
    Matrix Rows,
    double[] Values,
    double[] Variances,
    Matrix Covariance,
    double[] Coefficients)
{
    // Straight lines between so many points a piece stay within a thousandth of the curve's bend over that piece.
    private const int StepsPerPiece = 16;

    private int[] Columns => field ??= Shape.Curve.Columns;

    /// <summary>One for each monotone curve of a fit that has errors.</summary>
    public static MonotoneBand[] AllOf(ModelColumns columns, FitState fit) => fit.Uncertainty is null
        ? []
        : [.. MonotoneCurve.AllOf(columns).Where(shape => shape.Slopes.Rows > 1)
            .Select(shape => Build(columns, fit, shape))];

    /// <summary>The interval for the model's value at a row of its design.</summary>
    public static (double Lower, double Upper) Interval(
        MonotoneBand[] bands, ReadOnlySpan<double> row, double estimate, double error, double critical)
    {
        (double lower, double upper) = (estimate - (critical * error), estimate + (critical * error));
        (double below, double above) = (0, 0);
        foreach (MonotoneBand band in bands)
        {
            if (band.Ordered(row, estimate, error, critical) is var (least, greatest))
                (below, above) = (below + least - lower, above + greatest - upper);
        }

        return (Math.Min(lower + below, estimate), Math.Max(upper + above, estimate));
    }

    /// <summary>
    /// The interval for a slope or a difference, which stops at zero if a constraint settles its sign.
    /// </summary>
    public static (double Lower, double Upper) OfChange(
        MonotoneBand[] bands, ReadOnlySpan<double> weights, double estimate, double reach)
    {
        (double lower, double upper) = (estimate - reach, estimate + reach);
        foreach (MonotoneBand band in bands)
        {
            // An offset's column comes after the model's, and its part of the change is known exactly.
            int width = band.Covariance.Columns, sign = band.SignOf(weights[..width].ToArray());
            double known = weights.Length > width ? weights[width] : 0;
            (lower, upper) = (sign > 0 ? Math.Max(lower, known) : lower, sign < 0 ? Math.Min(upper, known) : upper);
        }

        return (Math.Min(lower, estimate), Math.Max(upper, estimate));
    }

    private static MonotoneBand Build(ModelColumns columns, FitState fit, MonotoneCurve shape)
    {
        SmoothBasis basis = columns.Bases[shape.Curve.Smooth];
        double[] breaks = ((PiecewiseCubic)basis.Functions).Breaks;
        double[] places = Knots.Quantiles([breaks[0], breaks[^1]], (StepsPerPiece * (breaks.Length - 1)) + 1);
        int[] own = shape.Curve.Columns;
        var values = new double[columns.Width][];
        Array.ForEach(own, column => values[column] = new double[places.Length]);
        columns.Evaluate(shape.Curve, [places], values, 0);
        Matrix rows = Matrix.Of(places.Length + 2, own.Length, (i, j) => i < places.Length
            ? values[own[j]][i]
            : shape.Sign * shape.Slopes[i == places.Length ? 0 : breaks.Length, own[j]]);

        UncertaintyState errors = fit.Uncertainty!;
        Matrix covariance = Matrix.Of(own.Length, columns.Width, (i, j) =>
            errors.Covariance[(own[i] * columns.Width) + j] + errors.SmoothingBias[(own[i] * columns.Width) + j]);
        Matrix within = Matrix.Of(own.Length, own.Length, (i, j) => covariance[i, own[j]]);
        double[] coefficients = Partition.Take(fit.Coefficients, own);
        double[] variances = [.. Enumerable.Range(0, rows.Rows).Select(i => within.QuadraticForm(rows.Row(i)))];
        return new(shape, basis.Mean, places, rows, rows.Times(coefficients), variances, covariance, coefficients);
    }

    // Weights that are a combination of the slopes, all of one sign, have that sign. The tolerances allow for a slope
    // that was taken by differences.
    private int SignOf(double[] weights)
    {
        double[][] slopes = [.. Enumerable.Range(0, Shape.Slopes.Rows).Select(i => Shape.Slopes.Row(i).ToArray())];
        double[] parts = VectorSets.Coordinates(slopes, [weights])[0];
        double square = Simd.Dot(weights, weights), noise = 1e-6 * parts.Max(Math.Abs);
        Simd.AddScaled(weights, -1, VectorSets.Combine(slopes, parts));
        bool isCombination = Simd.Dot(weights, weights) < 1e-16 * square;
        return !isCombination ? 0 : parts.Min() > -noise ? 1 : parts.Max() < noise ? -1 : 0;
    }

    // Null where the row has no part in this curve.
    private (double Lower, double Upper)? Ordered(
        ReadOnlySpan<double> row, double estimate, double error, double critical)
    {
        double[] rest = row[..Covariance.Columns].ToArray(), own = Partition.Take(rest, Columns);
        if (Simd.AreZero(own) || !double.IsFinite(error))
            return null;
        double multiplier = Shape.Curve.ConstantColumn < 0 ? 1 : row[Shape.Curve.ConstantColumn];
        double x = (row[Shape.Curve.LinearColumn] / multiplier) + Mean;
        Array.ForEach(Columns, column => rest[column] = 0);
        double[] withRest = Covariance.Times(rest), shared = Rows.Times(withRest);
        double restValue = estimate - Simd.Dot(own, Coefficients);
        double restVariance = (error * error) - Simd.Dot(own, withRest) - Simd.Dot(own, Covariance.Times(row));

        int count = Places.Length, direction = Shape.Sign * Math.Sign(multiplier);
        double[] lower = new double[count], upper = new double[count];
        for (int i = 0; i < count; i++)
        {
            double variance = restVariance + (multiplier * ((2 * shared[i]) + (multiplier * Variances[i])));
            double value = restValue + (multiplier * Values[i]), reach = critical * Math.Sqrt(Math.Max(variance, 0));
            (lower[i], upper[i]) = (direction * (value - reach), direction * (value + reach));
        }

        Array.Sort(lower);
        Array.Sort(upper);

        // Beyond an end, each side goes on at the bound of the slope there, which may not pass zero.
        double beyond = x - Math.Clamp(x, Places[0], Places[^1]);
        int end = beyond < 0 ? count : count + 1;
        double slope = multiplier * Values[end],
            play = critical * Math.Abs(multiplier) * Math.Sqrt(Math.Max(Variances[end], 0));
        double Side(double[] sorted, int side)
        {
            double place = Math.Clamp((x - Places[0]) / (Places[^1] - Places[0]), 0, 1) * (count - 1);
            int below = Math.Min((int)place, count - 2);
            double steepness = Math.Max(direction * (slope + (side * Math.Sign(beyond) * play)), 0);
            return direction * (double.Lerp(sorted[below], sorted[below + 1], place - below) + (steepness * beyond));
        }

        return (Side(lower, -1), Side(upper, 1));
    }
}
