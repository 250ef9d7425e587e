using Aqmm.Prediction;
using CsCheck;

namespace Aqmm.Tests.Population;

public sealed class NormalMixtureTests
{
    private static readonly double[] Values = [.. Enumerable.Range(-80, 161).Select(step => Math.Sinh(step / 20.0))];

    [Fact]
    public void Interpolated_scores_are_near_the_exact_ones() =>
        Gen.Select(Gen.Double[0.05, 1], Gen.Double[-1.5, 1.5], Gen.Double[0.3, 3]).Array[1, 5].Seeded().Sample(
            parts =>
            {
                double total = parts.Sum(part => part.Item1);
                var mixture = new NormalMixture(
                    Array.ConvertAll(parts, part => new NormalMixture.Part(part.Item1 / total, part.Item2, part.Item3)));
                Assert.All(Values.Zip(mixture.Scores(Values, 0.003)), own =>
                    Assert.Equal(mixture.Score(own.First), own.Second, Math.Abs(own.First) < 4 ? 0.01 : 0.1));
            },
            iter: 200,
            threads: 1);
}
