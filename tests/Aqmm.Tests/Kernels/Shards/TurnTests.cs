using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Shards;

public sealed class TurnTests
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Threads_in_a_ring_run_strictly_in_turn(bool isPortable)
    {
        Turn[] turns = [.. Enumerable.Range(0, 3).Select(_ => isPortable ? new Turn() : Turn.Create())];
        List<int> order = [];
        Thread[] threads = [.. turns.Select((turn, place) => new Thread(() =>
        {
            turn.Own();
            for (int lap = 0; lap < 200; lap++)
            {
                turn.Await();
                order.Add(place);
                if (order.Count < 600)
                    turns[(place + 1) % 3].Give(withCore: lap % 3 > 0);
            }
        }))];
        Array.ForEach(threads, thread => thread.Start());
        turns[0].Give(withCore: false);
        Array.ForEach(threads, thread => thread.Join());
        Assert.Equal(Enumerable.Range(0, 600).Select(step => step % 3), order);
    }

    [Fact]
    public void A_thread_that_was_given_a_core_gets_all_its_cores_back()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "Only Linux is asked to pass cores.");
        static string Allowed() => File.ReadLines("/proc/thread-self/status")
            .Single(line => line.StartsWith("Cpus_allowed_list", StringComparison.Ordinal)).Split('\t')[1];
        string[] seen = [];
        var thread = new Thread(() =>
        {
            (Turn turn, string before) = (Turn.Create(), Allowed());
            turn.Own();
            turn.Give(withCore: true);
            turn.Await();
            string held = Allowed();
            turn.Free();
            seen = [before, held, Allowed()];
        });
        thread.Start();
        thread.Join();
        Assert.Matches("^[0-9]+$", seen[1]);
        Assert.Equal(seen[0], seen[2]);
    }
}
