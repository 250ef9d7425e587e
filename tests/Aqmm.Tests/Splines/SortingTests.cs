using Aqmm.Algebra;
using Aqmm.Simulation;

namespace Aqmm.Tests.Splines;

public sealed class SortingTests
{
    private static readonly int[] Counts = [0, 1, 2, 24, 25, 700, 30_000];

    [Fact]
    public void Buckets_give_what_a_plain_sort_gives()
    {
        var random = new SeededRandom(1);
        Func<double>[] draws =
        [
            random.Normal,
            () => 7,
            () => random.Next(20) switch { 0 => double.NaN, 1 => double.PositiveInfinity, _ => random.Normal() },
            () => Math.Round(3 * random.Normal()),
            () => Math.Exp(100 * random.Normal()),
            () => double.MaxValue * (2 * random.NextDouble() - 1),
            () => double.Epsilon * random.Next(1_000),
        ];
        foreach ((Func<double> draw, int count) in draws.SelectMany(draw => Counts.Select(count => (draw, count))))
        {
            double[] values = [.. Enumerable.Range(0, count).Select(_ => draw())], keys = [.. values];
            int[] items = [.. Enumerable.Range(0, count)];
            Sorting.Sort(keys, items);
            Assert.Equal(values.Order(), keys);
            Assert.Equal(keys, items.Select(item => values[item]));
            Assert.Equal(count, items.Distinct().Count());
            double[] numbers = Array.FindAll(keys, key => !double.IsNaN(key));
            Assert.Equal(numbers.Distinct(), Sorting.Distinct(numbers).ToArray());
            foreach (double value in new[] { draw(), draw(), values.LastOrDefault() })
                Assert.Equal(numbers.Count(key => key <= value), Sorting.CountUpTo(numbers, value));
        }
    }
}
