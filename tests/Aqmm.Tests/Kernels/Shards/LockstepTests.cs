using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Shards;

public class LockstepTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void Problems_ask_together_in_their_order_and_leave_when_they_are_done(int threads)
    {
        using var shard = new Doubler(3);
        using var batched = new Lockstep(shard, threads);
        batched.ForEach(5, problem =>
        {
            for (int round = 0; round <= problem; round++)
                Assert.Equal(2 * problem, Ask(batched, problem));
        });
        Assert.Equal(["0 1 2", "1 2", "2", "3 4", "3 4", "3 4", "3 4", "4"], shard.Exchanges);
    }

    [Fact]
    public void Two_batches_exchange_apart_and_their_problems_work_on_the_host_at_once()
    {
        using var shard = new Doubler(4, batches: 2);
        using var batched = new Lockstep(shard, threads: 4);
        using var all = new Barrier(4);
        batched.ForEach(4, problem =>
        {
            Ask(batched, problem);
            Assert.True(all.SignalAndWait(TimeSpan.FromMinutes(1), TestContext.Current.CancellationToken));
        });
        Assert.Equal(["0 2", "1 3"], shard.Exchanges.Order());
    }

    [Fact]
    public void Problems_that_regroup_wait_for_all_that_have_not_ended()
    {
        using var shard = new Doubler(3);
        using var batched = new Lockstep(shard);
        batched.ForEach(3, problem =>
        {
            for (int round = 0; round < problem; round++)
                Ask(batched, problem);
            if (problem == 1)
                return;
            batched.Regroup();
            Ask(batched, 10 + problem);
        });
        Assert.Equal(["1 2", "2", "10 12"], shard.Exchanges);
    }

    [Fact]
    public void A_problem_that_throws_lets_the_others_finish()
    {
        using var batched = new Lockstep(new Doubler(3));
        var answers = new double[3];
        Assert.Throws<ArithmeticException>(() => batched.ForEach(3, problem =>
            answers[problem] = Ask(batched, problem) == 0 ? throw new ArithmeticException() : Ask(batched, problem)));
        Assert.Equal([0, 2, 4], answers);
    }

    [Fact]
    public void No_wave_starts_after_one_that_failed()
    {
        using var batched = new Lockstep(new Doubler(2));
        var answers = new double[7];
        Assert.Throws<ArithmeticException>(() => batched.ForEach(answers.Length, problem =>
            answers[problem] = problem == 2 ? throw new ArithmeticException() : Ask(batched, 1 + problem)));
        Assert.Equal([2, 4, 0, 8, 0, 0, 0], answers);
    }

    [Fact]
    public void A_shard_that_throws_stops_every_problem_of_its_batch()
    {
        using var batched = new Lockstep(new Doubler(3));
        Assert.Throws<OverflowException>(() => batched.ForEach(3, problem => Assert.Fail($"{Ask(batched, -problem)}")));
    }

    private static double Ask(Lockstep shard, double value)
    {
        var operation = new Contribute([value]) { Sums = new double[1] };
        shard.Run(operation);
        return operation.Sums[0];
    }

    private sealed class Doubler(int width, int batches = 1) : IBatchingShard
    {
        private readonly Contribute[] _asked = new Contribute[width];

        public List<string> Exchanges { get; } = [];

        public string Device => "test";

        public SharedLayout Layout => throw new NotSupportedException();

        public int Width => width;

        public int Batches => batches;

        public bool Plan(int slot, Operation operation) => (_asked[slot] = (Contribute)operation).Answers;

        public void Exchange(ReadOnlySpan<int> slots)
        {
            Contribute[] asked = Array.ConvertAll(slots.ToArray(), slot => _asked[slot]);
            lock (Exchanges)
                Exchanges.Add(string.Join(' ', asked.Select(operation => operation.Own[0])));
            foreach (Contribute operation in asked)
                operation.Sums[0] = 2 * checked((uint)operation.Own[0]);
        }

        public bool Receive(int slot) => false;

        public void Run(params ReadOnlySpan<Operation> batch) => throw new NotSupportedException();

        public void ForEach(int problems, Action<int> solve) => throw new NotSupportedException();

        public void Dispose()
        {
        }
    }
}
