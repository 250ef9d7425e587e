using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Prediction;
using CsCheck;

namespace Aqmm.Tests.Population;

public sealed class ScoreMapTests
{
    private const int Orders = ScoreMap.Orders;

    private static readonly Gen<(double[] Predictors, double T)> Cases =
        Gen.Select(Gen.Double[-0.3, 0.3].Array[Orders], Gen.Double[-5, 5]);

    // Equally likely scores.
    private static readonly double[] Scores =
        [.. Enumerable.Range(0, 20_000).Select(i => Distributions.NormalQuantile((i + 0.5) / 20_000))];

    [Fact]
    public void The_map_rises_and_has_its_inverse() => Cases.Seeded().Sample(
        own =>
        {
            double z = ScoreMap.ToModel(own.Predictors, own.T);
            Assert.True(ScoreMap.ToModel(own.Predictors, own.T + 0.01) > z);
            Assert.Equal(own.T, ScoreMap.ToPopulation(own.Predictors, z, out _), 1e-9);
        });

    [Fact]
    public void Its_gradient_is_that_of_differences() => Cases.Seeded().Sample(
        own =>
        {
            var gradient = new double[Orders];
            ScoreMap.ToPopulation(own.Predictors, ScoreMap.ToModel(own.Predictors, own.T), out _, gradient);
            double Moved(int order, double step) =>
                ScoreMap.ToModel([.. own.Predictors.Select((value, k) => value + (k == order ? step : 0))], own.T);
            Close.All(gradient.Select((_, order) => (Moved(order, 1e-6) - Moved(order, -1e-6)) / 2e-6), gradient, 1e-5);
        });

    [Fact]
    public void The_moments_are_orthonormal_and_each_measures_its_own_order()
    {
        double[][] moments = Array.ConvertAll(Scores, t => MomentsAt(t, Censoring.None));
        for (int order = 0; order < Orders; order++)
        {
            double[] unit = [.. Enumerable.Range(0, Orders).Select(k => k == order ? 1.0 : 0)];
            double[] predictors = Array.ConvertAll(unit, value => 0.001 * value);
            double[][] moved =
                Array.ConvertAll(Scores, t => MomentsAt(ScoreMap.ToModel(predictors, t), Censoring.None));
            Close.All(unit, unit.Select((_, k) => moments.Average(own => own[k] * own[order])), 0.01);
            Close.All(unit, unit.Select((_, k) => moved.Zip(moments, (a, b) => a[k] - b[k]).Average() / 0.001), 0.17);
        }
    }

    [Theory]
    [InlineData(-1, true)]
    [InlineData(0.7, true)]
    [InlineData(0.3, false)]
    public void A_censored_row_has_the_mean_moments_of_its_side(double bound, bool isBelow)
    {
        double[][] side = [.. Scores.Where(t => t < bound == isBelow).Select(t => MomentsAt(t, Censoring.None))];
        Close.All(
            Enumerable.Range(0, Orders).Select(order => side.Average(own => own[order])),
            MomentsAt(bound, isBelow ? Censoring.AtMost : Censoring.AtLeast),
            0.005);
    }

    // Model files hold only the coefficients.
    [Fact]
    public void The_map_of_saved_models_stays_as_it_is() => Assert.Equal(
        [-1.567262, 0.400708, 3.182771],
        Array.ConvertAll(
            [-2, 0.4, 3], t => Math.Round(ScoreMap.ToModel([0.1, -0.2, 0.15, 0.05, -0.1, 0.08, 0.03], t), 6)));

    private static double[] MomentsAt(double t, Censoring censoring)
    {
        var moments = new double[Orders];
        CensoredMoments.At(t, censoring, moments, new double[Orders]);
        return moments;
    }
}
