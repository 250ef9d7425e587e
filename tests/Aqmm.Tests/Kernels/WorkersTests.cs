using Aqmm.Kernels;

namespace Aqmm.Tests.Kernels;

public class WorkersTests
{
    [Fact]
    public void Nested_loops_run_every_item_once()
    {
        using var workers = new Workers(4);
        var counts = new int[7 * 50 * 3];
        workers.For(7, i =>
            workers.For(50, j => workers.For(3, k => Interlocked.Increment(ref counts[(((i * 50) + j) * 3) + k]))));
        Assert.All(counts, count => Assert.Equal(1, count));
    }

    [Fact]
    public void A_failure_reaches_the_caller_and_the_workers_go_on()
    {
        using var workers = new Workers(3);
        Assert.Throws<FormatException>(
            () => workers.For(5, _ => workers.For(20, item => _ = item == 13 ? throw new FormatException() : item)));
        Span<double> total = stackalloc double[1];
        workers.Sum(100, total, (item, sums) => sums[0] += item);
        Assert.Equal(4950, total[0]);
    }
}
