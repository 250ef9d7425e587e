using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Shards;

public class LockstepTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void Problems_ask_together_in_their_order_and_leave_when_they_are_done(int threads)
    {
        using var shard = new Doubler();
        using var batched = new Lockstep(shard, width: 3, threads);
        batched.ForEach(4, problem =>
        {
            for (int round = 0; round <= problem; round++)
                Assert.Equal(2 * problem, Ask(batched, problem));
        });
        Assert.Equal(["0 1 2", "1 2", "2", "3", "3", "3", "3"], shard.Batches);
    }

    [Fact]
    public void Problems_that_regroup_wait_for_all_that_have_not_ended()
    {
        using var shard = new Doubler();
        using var batched = new Lockstep(shard, width: 3);
        batched.ForEach(3, problem =>
        {
            for (int round = 0; round < problem; round++)
                Ask(batched, problem);
            if (problem == 1)
                return;
            batched.Regroup();
            Ask(batched, 10 + problem);
        });
        Assert.Equal(["1 2", "2", "10 12"], shard.Batches);
    }

    [Fact]
    public void A_problem_that_throws_lets_the_others_finish()
    {
        using var batched = new Lockstep(new Doubler(), width: 3);
        var answers = new double[3];
        Assert.Throws<ArithmeticException>(() => batched.ForEach(3, problem =>
            answers[problem] = Ask(batched, problem) == 0 ? throw new ArithmeticException() : Ask(batched, problem)));
        Assert.Equal([0, 2, 4], answers);
    }

    [Fact]
    public void No_wave_starts_after_one_that_failed()
    {
        using var batched = new Lockstep(new Doubler(), width: 2);
        var answers = new double[7];
        Assert.Throws<ArithmeticException>(() => batched.ForEach(answers.Length, problem =>
            answers[problem] = problem == 2 ? throw new ArithmeticException() : Ask(batched, 1 + problem)));
        Assert.Equal([2, 4, 0, 8, 0, 0, 0], answers);
    }

    [Fact]
    public void A_shard_that_throws_stops_every_problem_of_its_batch()
    {
        using var batched = new Lockstep(new Doubler(), width: 3);
        Assert.Throws<OverflowException>(() => batched.ForEach(3, problem => Assert.Fail($"{Ask(batched, -problem)}")));
    }

    private static double Ask(Lockstep shard, double value)
    {
        var operation = new Contribute([value]) { Sums = new double[1] };
        shard.Run(operation);
        return operation.Sums[0];
    }

    private sealed class Doubler : IShard
    {
        public List<string> Batches { get; } = [];

        public string Device => "test";

        public SharedLayout Layout => throw new NotSupportedException();

        public void Run(params ReadOnlySpan<Operation> batch)
        {
            Contribute[] asked = [.. batch.ToArray().Cast<Contribute>()];
            Batches.Add(string.Join(' ', asked.Select(operation => operation.Own[0])));
            foreach (Contribute operation in asked)
                operation.Sums[0] = 2 * checked((uint)operation.Own[0]);
        }

        public void ForEach(int problems, Action<int> solve) => throw new NotSupportedException();

        public void Dispose()
        {
        }
    }
}
