using Aqmm.Bench.Study.Shapes;
using static Aqmm.Bench.Study.Shapes.ShapeCatalogue;

namespace Aqmm.Bench.Ablation;

/// <summary>The ten shapes, and one or two designs for each way in which data can break the model.</summary>
internal static class AblationDesigns
{
    public static Shape[] All { get; } =
    [
        .. ShapeCatalogue.All,

        // The errors' shape changes, the effects are not normal, or the errors last.
        new("bmi", 3000, 1, (at, z) => BodyMass(20 * at.X * at.X, z)),
        new("tails", 3000, 1, (at, z) =>
            Math.Sin(5 * at.X) + (Math.Sinh(Math.Asinh(z) * (0.6 + (1.2 * at.X))) / Math.Sinh(0.38 + (0.76 * at.X)))),
        new("recovery", 120, 8, (at, z) => (8 * Math.Exp(-2.4 * at.X)) + at.U + Skewed(z, (1.5 * at.X) - 0.75)),
        new("frailty", 400, 4, (at, z) => (2 * at.W * at.W) + (1.5 * Math.Exp(0.8 * at.U)) + z) { Curves = ["w"] },
        new("drift", 150, 8, (at, z) => (3 * Math.Log(1 + (4 * at.X))) + (0.7 * at.U) + Skewed(z, 0.33))
        {
            Autocorrelation = 0.6,
        },
        new("score", 100, 10, (at, z) =>
            Logistic(-0.8 + (3.15 * at.X) + (0.4 * at.U) + (0.6 * z))) { HasSlopes = true },

        // Random slopes in small clusters, as in the paper's design.
        new("slopes", 100, 5, (at, z) => Math.Sin(6 * at.W) + (1.4 * at.U) + (2 * at.X * at.V) + ((1 + at.Task) * z))
        {
            Lines = ["x", "task"],
            Curves = ["w"],
            HasSlopes = true,
        },

        // The scale follows the cluster.
        new("counts", 60, 300, (at, z) => (4 + (2 * Math.Sin(6 * at.X)) + (0.4 * at.U)) * Waiting(z))
        {
            IsJudgedRelatively = true,
        },
        new("larger", 200, 6, (at, z) => Math.Sin(5 * at.W) + (1.5 * at.U) + (Math.Exp(0.35 * at.U) * z))
        {
            Curves = ["w"],
        },
        new("uneven", 200, 8, (at, z) => Math.Sin(5 * at.X) + at.U + (Math.Exp(0.5 * at.V) * Skewed(z, 0.4))),
        new("peaks", 60, 60, (at, z) => Math.Sin(5 * at.X) + at.U + (z * (z > 0 ? Math.Exp(0.6 * at.V) : 1))),
        new("wider", 100, 20, (at, z) => Math.Sin(5 * at.X) + (at.U * (1 + (0.8 * Logistic(3 * (z - 1))))) + (2 * z)),

        // The formula misses each cluster's own curve.
        new("missed", 50, 40, (at, z) => (3 * at.X) + at.U + (at.V * Math.Sin(Math.Tau * at.X)) + (0.3 * z)),

        // Awkward data.
        new("quiet", 100, 8, (at, z) =>
            Math.Sin(5 * at.X) + at.U + ((at.Task == 0 ? 0.02 : 1) * z)) { Lines = ["task"] },
        new("codes", 100, 6, (at, z) => Math.Sin(5 * at.X) + at.U + z) { Recorded = (at, y) => at.W < 0.01 ? 9999 : y },
        new("stray", 100, 6, (at, z) => Math.Sin(5 * at.X) + at.Group + (at.U > 2.1 ? 200 : at.U) + z)
        {
            Lines = ["group"],
            HasLevelZero = false,
        },
        new("zeros", 100, 12, (at, z) => Math.Max(Math.Round((4 * at.X) + at.U + (3 * z) - 1), 0))
        {
            HasLevelZero = false,
            LeastRange = 10,
        },
        new("idle", 30, 150, (at, z) =>
            at.X < 0.3 ? 0 : Math.Round(20 * Math.Exp(0.3 * at.U) * Math.Pow(Waiting(z), 2)))
        {
            HasLevelZero = false,
            LeastRange = 100,
        },
        new("doses", 400, 1, (at, z) => (0.05 * at.Dose) + (Math.Exp(at.W) * z)) { Curves = ["dose"] },
        new("few", 12, 30, (at, z) => at.X + at.Group + at.U + z) { Lines = ["x", "group"], Curves = [] },
        new("threes", 300, 3, (at, z) => at.W + (1.3 * at.U) + (Math.Exp(0.6 * at.Task) * Waiting(z)))
        {
            Lines = ["w", "task"],
            Curves = [],
        },
    ];

    private static double BodyMass(double age, double z)
    {
        double median = 13.5 + (4.5 * (1 - Math.Exp(-5 * age))) - (2.8 * (1 - Math.Exp(-age / 1.8)))
            + (7 * Logistic((age - 14) / 2.8));
        double variation = 0.08 + (0.04 * Logistic(age - 6)), power = 0.55 - (2.4 * Logistic((age - 3) / 1.3));
        return median * Math.Pow(Math.Max(1 + (power * variation * z), 0.05), 1 / power);
    }

    private static double Logistic(double x) => 1 / (1 + Math.Exp(-x));

    private static double Skewed(double z, double skew) => (Math.Exp(skew * z) - 1) / skew;
}
