using Aqmm.Simulation;
using Aqmm.Splines;

namespace Aqmm.Tests.Splines;

public sealed class DistinctValuesTests
{
    [Fact]
    public void Buckets_give_what_a_plain_sort_gives()
    {
        var random = new SeededRandom(1);
        Func<double>[] draws =
        [
            random.Normal,
            () => 7,
            () => Math.Round(3 * random.Normal()),
            () => Math.Exp(100 * random.Normal()),
            () => double.MaxValue * (2 * random.NextDouble() - 1),
            () => double.Epsilon * random.Next(1_000),
        ];
        foreach (Func<double> draw in draws)
        {
            double[] values = [.. Enumerable.Range(0, 30_000).Select(_ => draw())];
            Assert.Equal(values.Distinct().Order().ToArray(), DistinctValues.Find(values).ToArray());
        }
    }
}
