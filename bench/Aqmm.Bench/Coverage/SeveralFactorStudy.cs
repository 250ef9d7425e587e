using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Bench.Coverage;

/// <summary>
/// y = 1 + x + wa + wb + an effect of a (SD 1) + an effect of b (SD 0.7) + a standard normal error, where wa is a
/// covariate of a's levels and wb of b's.
/// </summary>
internal static class SeveralFactorStudy
{
    private const double SpreadOfA = 1, SpreadOfB = 0.7;

    public static StudyDesign[] Designs { get; } =
    [
        new("50 x 6 x 8 nested", seed => Replicate(seed, 2400, (row, _) => (row / 8, row / 48))),
        new("150 x 50 crossed, 2,400 rows",
            seed => Replicate(seed, 2400, (row, random) => (row / 16, random.Next(50)))),
    ];

    private static IEnumerable<Measure> Replicate(int seed, int rows, Func<int, SeededRandom, (int A, int B)> place)
    {
        var random = new SeededRandom(seed);
        double[] Normals() => [.. Enumerable.Range(0, rows).Select(_ => random.Normal())];
        (int A, int B)[] levels = [.. Enumerable.Range(0, rows).Select(row => place(row, random))];
        double[] x = Normals(), wa = Normals(), wb = Normals(), ofA = Normals(), ofB = Normals();
        double[] y = [.. levels.Select((at, row) =>
            1 + x[row] + wa[at.A] + wb[at.B] + (SpreadOfA * ofA[at.A]) + (SpreadOfB * ofB[at.B]) + random.Normal())];
        var table = Table.FromColumns(
            ("y", y), ("x", x), ("wa", Array.ConvertAll(levels, at => wa[at.A])),
                ("wb", Array.ConvertAll(levels, at => wb[at.B])),
            ("a", Array.ConvertAll(levels, at => at.A)), ("b", Array.ConvertAll(levels, at => at.B)));
        foreach (QuantileFit fit in QuantileModel.Fit("y ~ x + wa + wb + (1 | a) + (1 | b)", table,
            new FitOptions { Quantiles = [0.1, 0.5, 0.9], Threads = 1 }).Fits)
        {
            double tau = fit.Tau!.Value;
            yield return new Measure(
                tau, "SD of a / truth", Math.Sqrt(fit.RandomEffects[0].Covariance[0][0]) / SpreadOfA);
            yield return new Measure(
                tau, "SD of b / truth", Math.Sqrt(fit.RandomEffects[1].Covariance[0][0]) / SpreadOfB);
            yield return Measure.Covers(fit, "Intercept", "(Intercept)", 1 + Distributions.NormalQuantile(tau));
            foreach (string term in new[] { "x", "wa", "wb" })
                yield return Measure.Covers(fit, term, term, 1);
        }
    }
}
