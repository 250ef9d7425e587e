using Aqmm.Kernels.Shards;

namespace Aqmm.Tests.Kernels.Shards;

public sealed class TurnTests
{
    [Fact]
    public void Threads_in_a_ring_run_strictly_in_turn()
    {
        Turn[] turns = [.. Enumerable.Range(0, 3).Select(_ => new Turn())];
        List<int> order = [];
        Thread[] threads = [.. turns.Select((turn, place) => new Thread(() =>
        {
            for (int lap = 0; lap < 200; lap++)
            {
                turn.Await();
                order.Add(place);
                if (order.Count < 600)
                    turns[(place + 1) % 3].Give();
            }
        }))];
        Array.ForEach(threads, thread => thread.Start());
        turns[0].Give();
        Array.ForEach(threads, thread => thread.Join());
        Assert.Equal(Enumerable.Range(0, 600).Select(step => step % 3), order);
    }
}
