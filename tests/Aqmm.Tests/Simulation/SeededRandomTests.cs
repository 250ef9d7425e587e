using Aqmm.Simulation;

namespace Aqmm.Tests.Simulation;

public sealed class SeededRandomTests
{
    private const int Draws = 60_000;

    // Saved results depend on this sequence, so it must never change.
    [Fact]
    public void The_sequence_of_a_seed_is_fixed()
    {
        var random = new SeededRandom(1, 2);
        Assert.Equal([621263, 833203, 242609, 37389, 714333, 461881],
            Enumerable.Range(0, 6).Select(_ => random.Next(1_000_000)));
    }

    [Fact]
    public void The_first_draws_of_neighbouring_streams_are_independent_normals()
    {
        double[] draws = [.. Enumerable.Range(0, Draws).Select(i => new SeededRandom(i / 250, i % 250).Normal())];
        Assert.Equal(Draws, draws.Distinct().Count());
        Assert.Equal(0, draws.Average(), 0.015);
        Assert.Equal(1, draws.Average(draw => draw * draw), 0.02);
        Assert.Equal(0, draws.Zip(draws.Skip(1), (a, b) => a * b).Average(), 0.015);
        Assert.Equal(0, draws.Zip(draws.Skip(250), (a, b) => a * b).Average(), 0.015);
    }

    [Fact]
    public void Every_order_of_a_shuffle_is_as_likely()
    {
        var random = new SeededRandom(1);
        var counts = Enumerable.Range(0, Draws).CountBy(_ =>
        {
            char[] letters = ['a', 'b', 'c'];
            random.Shuffle<char>(letters);
            return new string(letters);
        });
        Assert.All(counts, count => Assert.InRange(count.Value, Draws / 6 - 350, Draws / 6 + 350));
    }
}
