using Aqmm.Estimation;

namespace Aqmm.Bench.Study.Shapes;

/// <summary>The ten shapes of docs/simulation-study.md. In each, z is the row's standard normal deviate.</summary>
internal static class ShapeCatalogue
{
    public static Shape[] All { get; } =
    [
        new("funnel", 600, 1, (at, z) => Math.Cos(5 * at.X) + (0.2 * Math.Pow(8, at.X) * z)),
        new("additive", 1200, 1, (at, z) => (3 * Bump(at.X, 0.4, 0.15)) + Math.Sin(8 * at.W) + Math.Exp(0.5 * z))
        {
            Curves = ["x", "w"],
        },

        // Each side of the median has a scale of its own, so no one distribution fits all rows.
        new("twist", 1500, 1, (at, z) => (2 * at.X * at.X) + ((0.4 + (1.2 * (z > 0 ? at.X : 1 - at.X))) * z)),
        new("growth", 120, 7, (at, z) =>
            (3 + (9 * Math.Sqrt(at.X + 0.05)) + (0.5 * at.Group)) * Math.Exp((0.11 * at.U) + (0.05 * z)))
        {
            Lines = ["group"],
            HasSlopes = true,
        },
        new("volatile", 70, 30, (at, z) => Math.Cos(Math.Tau * at.X) + at.U + (Math.Exp(0.45 * at.V) * z)),
        new("activity", 60, 48, (at, z) =>
            (0.3 + (2 * Bump(at.X, 0.3, 0.12)) + (3 * Bump(at.X, 0.7, 0.15))) * Math.Exp(0.35 * at.U) * Waiting(z)),

        // The sinh of a normal has tails about as heavy as those of a t with five degrees of freedom.
        new("arms", 120, 5, (at, z) =>
            (1.5 * at.U) + ((2 + at.Group) * at.X) + ((1 + (1.5 * at.Group)) * Math.Sinh(0.7 * z)))
        {
            Lines = ["x", "group", "trend"],
            Curves = [],
        },
        new("serial", 90, 16, (at, z) => (3 * Bump(at.X, 0.5, 0.25)) + (1.2 * at.U) + z) { Autocorrelation = 0.5 },
        new("pairs", 200, 2, (at, z) => Math.Exp(1.5 * at.W) + (1.3 * at.U) + z) { Curves = ["w"] },
        new("floor", 80, 12, (at, z) =>
            (0.7 * at.U) + Math.Exp(-3 * at.X) + (0.5 * at.Task) + ((1 + (0.8 * at.Task)) * Waiting(z)))
        {
            Lines = ["task"],
        },
    ];

    private static double Bump(double x, double middle, double width) =>
        Math.Exp(-Math.Pow((x - middle) / width, 2) / 2);

    // A standard exponential, which has a sharp lower limit.
    public static double Waiting(double z) => -Math.Log(Distributions.NormalCdf(-z));
}
