using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// An increasing map from a row's normal score t in the population to its score z under the mixed model:
/// z = a0 e0 + exp(g1 e1) (sum of ak ek + the integral from 0 to t of exp(sum of gk ek)), with sums over the shapes
/// k. It is the identity where the predictors e are zero. Each gk is a step function, so the map is a broken line.
/// Order k is measured by a bounded moment psi_k(t). Under the standard normal those have mean zero and are
/// orthonormal, and the mean of psi_k changes by about one for each unit of ek and by little for the others.
/// Saved models depend on every constant here.
/// </summary>
internal static class ScoreMap
{
    public const int Orders = PopulationState.OrderCount;

    // The steps run from -2.5 to 2.5, and the outermost go on for ever.
    private const int Steps = 10;
    private const double Step = 0.25;

    // The shapes are polynomials in tanh(t / ShapeWidth), and a moment sees t bent towards at most FarScore.
    private const double ShapeWidth = 2.2, FarScore = 3.2;

    // The moments are tabulated at these many points on each side of zero.
    private const int Points = 192;
    private const double Spacing = 1.0 / 24;

    private const double MostLogSlope = 6;

    private static readonly (double[] Shifts, double[] LogSlopes, double[] Moments) Tables = Tabulate();

    /// <summary>The model's score z at the population's score t.</summary>
    public static double ToModel(ReadOnlySpan<double> predictors, double t)
    {
        (double origin, double scale) = OriginAndScale(predictors);
        double rise = 0, left = Math.Abs(t);
        for (int step = 0; left > 0; step++)
        {
            double length = step == Steps - 1 ? left : Math.Min(left, Step);
            (rise, left) = (rise + (length * Slope(predictors, step, t < 0)), left - length);
        }

        return double.IsNaN(t) ? t : origin + Math.CopySign(scale * rise, t);
    }

    /// <summary>The population's score t at the model's score z.</summary>
    /// <param name="predictors">The row's, one for each order.</param>
    /// <param name="z">The model's score.</param>
    /// <param name="slope">dz / dt there.</param>
    /// <param name="gradient">Unless it is empty, receives the derivative of z in each predictor at that t.</param>
    public static double ToPopulation(
        ReadOnlySpan<double> predictors, double z, out double slope, Span<double> gradient = default)
    {
        (double origin, double scale) = OriginAndScale(predictors);
        double left = Math.Abs(z - origin), t = 0, sign = z < origin ? -1 : 1;
        for (int order = 0; order < gradient.Length; order++)
        {
            gradient[order] = order == 1 ? Tables.LogSlopes[1] * (z - (Tables.Shifts[0] * predictors[0]))
                : (order == 0 ? 1 : scale) * Tables.Shifts[order];
        }

        for (int step = 0; ; step++)
        {
            slope = scale * Slope(predictors, step, sign < 0);
            bool isLast = step == Steps - 1 || !(left > slope * Step);
            double rise = isLast ? left : slope * Step;
            for (int order = 2; order < gradient.Length; order++)
                gradient[order] += sign * rise * Tables.LogSlopes[RowOf(step, sign < 0) + order];
            if (isLast)
                return sign * (t + (rise / slope));
            (t, left) = (t + Step, left - rise);
        }
    }

    /// <summary>Each psi_k at t, and its derivative unless that span is empty.</summary>
    public static void Moments(double t, Span<double> values, Span<double> slopes = default)
    {
        double place = Math.Clamp((t / Spacing) + Points, 0, 2 * Points);
        int at = Math.Clamp((int)place, 0, (2 * Points) - 1);
        ReadOnlySpan<double> ends = Tables.Moments.AsSpan(at * Orders, 2 * Orders);
        for (int order = 0; order < values.Length; order++)
            values[order] = ends[order] + ((place - at) * (ends[Orders + order] - ends[order]));
        for (int order = 0; order < slopes.Length; order++)
            slopes[order] = place is > 0 and < 2 * Points ? (ends[Orders + order] - ends[order]) / Spacing : 0;
    }

    private static int RowOf(int step, bool isBelow) => (isBelow ? Steps + step : step) * Orders;

    private static (double Origin, double Scale) OriginAndScale(ReadOnlySpan<double> predictors)
    {
        double scale = Math.Exp(Math.Clamp(Tables.LogSlopes[1] * predictors[1], -MostLogSlope, MostLogSlope));
        double shift = 0;
        for (int order = 2; order < Orders; order += 2)
            shift += Tables.Shifts[order] * predictors[order];
        return ((Tables.Shifts[0] * predictors[0]) + (scale * shift), scale);
    }

    private static double Slope(ReadOnlySpan<double> predictors, int step, bool isBelow)
    {
        ReadOnlySpan<double> own = Tables.LogSlopes.AsSpan(RowOf(step, isBelow), Orders);
        double sum = 0;
        for (int order = 2; order < Orders; order++)
            sum += own[order] * predictors[order];
        return sum == 0 ? 1 : Math.Exp(Math.Clamp(sum, -MostLogSlope, MostLogSlope));
    }

    // Moving the normal's quantiles by q(t), whose slope is g(t), has the likelihood's score t q - g. Gram and
    // Schmidt's method makes those scores orthonormal, and the shifts and log slopes follow it.
    private static (double[] Shifts, double[] LogSlopes, double[] Moments) Tabulate()
    {
        const int Count = (2 * Points) + 1, SlopesAt = Count, ShiftAt = Count + (2 * Steps);
        var weights = new double[Count];
        for (int i = 0; i < Count; i++)
            weights[i] = Spacing * Math.Exp(-Math.Pow((i - Points) * Spacing, 2) / 2) / Math.Sqrt(Math.Tau);
        var parts = new double[Orders][];
        for (int order = 0; order < Orders; order++)
        {
            double[] own = parts[order] = new double[ShiftAt + 1];
            double Shape(double t) => order == 0 ? 0 : Math.Pow(Math.Tanh(t / ShapeWidth), order - 1);
            own[ShiftAt] = order == 0 ? 1 : 0;
            for (int step = 0; step < Steps; step++)
            {
                own[SlopesAt + step] = Shape((step + 0.5) * Step);
                own[SlopesAt + Steps + step] = Shape(-(step + 0.5) * Step);
            }

            // An even order's moment is odd.
            double moved = own[ShiftAt], last = 0, parity = order % 2 == 0 ? -1 : 1, mean = 0;
            for (int i = 0; i <= Points; i++)
            {
                double t = i * Spacing / Math.Sqrt(Math.Sqrt(1 + Math.Pow(i * Spacing / FarScore, 4)));
                (moved, last) = (moved + ((t - last) * Shape((t + last) / 2)), t);
                own[Points + i] = (t * moved) - Shape(t);
                own[Points - i] = i == 0 ? own[Points] : parity * own[Points + i];
            }

            for (int i = 0; i < Count; i++)
                mean += weights[i] * own[i];
            Kernels.Simd.Scale(own.AsSpan(0, Count), 1, -mean);
            for (int earlier = order % 2; earlier < order; earlier += 2)
                Kernels.Simd.AddScaled(own, -Product(own, parts[earlier]), parts[earlier]);
            Kernels.Simd.Scale(own, 1 / Math.Sqrt(Product(own, own)));
        }

        return (Gather(ShiftAt, 1), Gather(SlopesAt, 2 * Steps), Gather(0, Count));

        double Product(double[] left, double[] right)
        {
            double sum = 0;
            for (int i = 0; i < Count; i++)
                sum += weights[i] * left[i] * right[i];
            return sum;
        }

        double[] Gather(int start, int count) =>
            Algebra.Matrix.Of(count, Orders, (i, order) => parts[order][start + i]).Values;
    }
}
