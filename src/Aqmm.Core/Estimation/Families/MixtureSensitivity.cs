using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>
/// How the chance that a restored error lies below a quantile responds to what restored it. Each response vanishes with
/// the noise, and is taken as a multiple of k = sqrt(1 + rho) - 1, with the right mean over the rows. The first two are
/// in units of the mixture's density there.
/// </summary>
/// <param name="Location">To the location-scale model, beyond what a move of the quantile itself would do.</param>
/// <param name="Scale">To log sigma.</param>
/// <param name="Shape">
/// Each row's influence through the mixture's shape, as a table. Null for a normal distribution.
/// </param>
internal sealed record MixtureSensitivity(double Location, double Scale, double[]? Shape)
{
    public static MixtureSensitivity At(
        double tau, ErrorMixture mixture, MixtureLikelihood likelihood, double[] locationInformation)
    {
        ResidualTally tally = likelihood.Tally;
        double quantile =
            mixture.Quantile(tau), density = mixture.Density(quantile), location = 0, scale = 0, total = 0;
        double[] shift = new double[3 * mixture.Weights.Length], scores = new double[shift.Length];
        for (int layer = 1; layer < ResidualGrid.Layers; layer++)
        {
            double weight = tally.ByLayer[layer], noise = ResidualGrid.Noise(layer);
            if (weight == 0)
                continue;
            double threshold = mixture.Quantile(tau, noise);
            RowScores there = mixture.Scores(threshold, noise, Censoring.None);
            double ratio = there.Likelihood / density;
            total += weight * (Math.Sqrt(1 + noise) - 1);

            // A left-out prediction moves by 1 / (1 - h) times the fit, and the leverage h is rho j.
            location += weight * ((ratio / Math.Max(1 - (noise * locationInformation[layer]), 0.5 / (1 + noise))) - 1);
            scale += weight * ((ratio * (threshold - (noise * there.Location))) - quantile);
            Simd.AddScaled(
                shift, weight * likelihood.Scores(mixture, new(quantile, 0, Censoring.AtMost, 0), scores), scores);
            Simd.AddScaled(
                shift, -weight * likelihood.Scores(
                    mixture, new(threshold, noise, Censoring.AtMost, 0), scores), scores);
        }

        if (total == 0 || mixture.Weights.Length == 1)
            return total == 0 ? new(0, 0, null) : new(location / total, scale / total, null);
        double[] loadings = ShapeOnly(likelihood.Information(mixture), likelihood.LocationAndScale(mixture), shift);
        Simd.Scale(loadings, 1 / total);
        return new(location / total, scale / total, likelihood.Tabulate(mixture, loadings));
    }

    // The inverse information times the gradient, less its part along the location and the scale. Those two are the
    // intercepts of the location-scale model and of the scale, which have equations of their own.
    private static double[] ShapeOnly(Matrix information, double[][] tangents, double[] gradient)
    {
        double[] solution = new SmallCholesky(information, 1e-9).Solve(gradient);
        var along = new Matrix(tangents.Length, gradient.Length, [.. tangents.SelectMany(tangent => tangent)]);
        double[] components = new SmallCholesky(along.Sandwich(information), 1e-9).Solve(along.Times(gradient));
        Simd.AddScaled(solution, -1, along.Transpose().Times(components));
        return solution;
    }
}
