using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// An increasing map from a row's normal score t in the population to its score z under the mixed model:
/// z = a0 e0 + exp(g1 e1) (sum of ak ek + the integral from 0 to t of exp(sum of gk ek)), with sums over the shapes
/// k. It is the identity where the predictors e are zero. Each gk is a step function, so the map is a broken line, and
/// the last sum is bent to stay within limits.
/// Order k is measured by a bounded moment psi_k(t). Under the standard normal those have mean zero and are
/// orthonormal, and the mean of psi_k changes by about one for each unit of ek and by little for the others.
/// Saved models depend on every constant here.
/// </summary>
internal static class ScoreMap
{
    public const int Orders = PopulationState.OrderCount;

    // The steps run from -2.5 to 2.5. The data say little of the tails beyond, which get half the last log slope.
    private const int Steps = 10;
    private const double Step = 0.25, TailShare = 0.5;

    // The shapes are polynomials in tanh(t / ShapeWidth), and a moment sees t bent towards at most FarScore.
    private const double ShapeWidth = 1.5, FarScore = 2.6;

    // The moments are tabulated at these many points on each side of zero.
    private const int Points = 192;
    private const double Spacing = 1.0 / 24;

    // The shapes' log slope levels off at this size. Where few rows hold it, a tail could otherwise vanish or explode.
    private const double MostShape = 1.6;

    private const double MostLogSlope = 6;

    private static readonly (double[] Shifts, double[] LogSlopes, double[] Moments) Tables = Tabulate();

    /// <summary>The model's score z at the population's score t.</summary>
    public static double ToModel(ReadOnlySpan<double> predictors, double t)
    {
        (double origin, double scale) = OriginAndScale(predictors);
        double rise = 0, left = Math.Abs(t);
        for (int step = 0; left > 0; step++)
        {
            double length = step == Steps ? left : Math.Min(left, Step);
            rise += length * Slope(predictors, Tables.LogSlopes.AsSpan(RowOf(step, t < 0), Orders), step).Slope;
            left -= length;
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
        (double[] shifts, double[] logSlopes, _) = Tables;
        for (int order = 0; order < gradient.Length; order++)
        {
            gradient[order] = order == 1 ? logSlopes[1] * (z - (shifts[0] * predictors[0]))
                : (order == 0 ? 1 : scale) * shifts[order];
        }

        for (int step = 0; ; step++)
        {
            ReadOnlySpan<double> own = logSlopes.AsSpan(RowOf(step, sign < 0), Orders);
            (double rate, double response) = Slope(predictors, own, step);
            rate *= scale;
            bool isLast = step == Steps || !(left > rate * Step);
            double rise = isLast ? left : rate * Step, moved = sign * rise * response;
            for (int order = 2; order < gradient.Length; order++)
                gradient[order] += moved * own[order];
            if (isLast)
                return sign * (t + (rise / (slope = rate)));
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

    private static int RowOf(int step, bool isBelow) => ((isBelow ? Steps : 0) + Math.Min(step, Steps - 1)) * Orders;

    private static (double Origin, double Scale) OriginAndScale(ReadOnlySpan<double> predictors)
    {
        double scale = Math.Exp(Math.Clamp(Tables.LogSlopes[1] * predictors[1], -MostLogSlope, MostLogSlope));
        double shift = 0;
        for (int order = 2; order < Orders; order += 2)
            shift += Tables.Shifts[order] * predictors[order];
        return ((Tables.Shifts[0] * predictors[0]) + (scale * shift), scale);
    }

    // The slope over the scale, and the derivative of its logarithm in the sum of the shapes.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (double Slope, double Response) Slope(
        ReadOnlySpan<double> predictors, ReadOnlySpan<double> own, int step)
    {
        double sum = 0, share = step < Steps ? 1 : TailShare;
        for (int order = 2; order < Orders; order++)
            sum += own[order] * predictors[order];
        if (sum == 0)
            return (1, share);
        double bend = 1 / Math.Sqrt(1 + (sum * sum / (MostShape * MostShape)));
        return (Math.Exp(share * sum * bend), share * bend * bend * bend);
    }

    // The moments are the orthonormal polynomials in the bent score. Each order's shift and log slopes are then
    // cleared of what would move a lower moment, and scaled to move their own by one.
    private static (double[] Shifts, double[] LogSlopes, double[] Moments) Tabulate()
    {
        const int Count = (2 * Points) + 1, ShiftAt = 2 * Steps, MovesAt = ShiftAt + 1;
        double[] weights = new double[Count], bent = new double[Count];
        for (int i = 0; i < Count; i++)
        {
            double t = (i - Points) * Spacing;
            weights[i] = Spacing * Math.Exp(-t * t / 2) / Math.Sqrt(Math.Tau);
            bent[i] = t / Math.Pow(1 + Math.Pow(t / FarScore, 8), 1.0 / 8);
        }

        var moments = new OrthonormalSet(values => ColumnProducts.Times(values, weights));
        for (int power = 0; power <= Orders; power++)
            moments.Add(Array.ConvertAll(bent, value => Math.Pow(value, power)));
        var maps = new double[Orders][];
        for (int order = 0; order < Orders; order++)
        {
            // The log slopes above zero and below it, the shift, and what they do to each moment.
            double[] own = maps[order] = new double[MovesAt + Orders];
            own[ShiftAt] = order == 0 ? 1 : 0;
            for (int step = 0; step < 2 * Steps && order > 0; step++)
                own[step] =
                    Math.Pow(Math.Tanh(((step % Steps) + 0.5) * (step < Steps ? Step : -Step) / ShapeWidth), order - 1);
            for (int moment = order % 2; moment < Orders; moment += 2)
            {
                double[] values = moments.Members[moment + 1];
                double moved = own[ShiftAt];
                for (int i = Points; i < Count - 1; i++)
                {
                    int step = (int)((i - Points + 0.5) * Spacing / Step);
                    double rise = Spacing * own[Math.Min(step, Steps - 1)] * (step < Steps ? 1 : TailShare);
                    own[MovesAt + moment] +=
                        (weights[i] + weights[i + 1]) * (values[i + 1] - values[i]) / Spacing * (moved + (rise / 2));
                    moved += rise;
                }
            }

            for (int lower = order % 2; lower < order; lower += 2)
                Kernels.Simd.AddScaled(own, -own[MovesAt + lower], maps[lower]);
            Kernels.Simd.Scale(own, 1 / own[MovesAt + order]);
        }

        return (
            Array.ConvertAll(maps, own => own[ShiftAt]),
            Matrix.Of(2 * Steps, Orders, (step, order) => maps[order][step]).Values,
            Matrix.Of(Count, Orders, (i, order) => moments.Members[order + 1][i]).Values);
    }
}
