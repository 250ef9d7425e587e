using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using CsCheck;

namespace Aqmm.Tests.Kernels.Gpu;

[Collection(StandInCuda.Collection)]
public sealed class LaunchTests
{
    [Fact]
    public void No_launch_is_too_long_and_together_they_have_each_thread_of_each_job_once() =>
        Gen.Select(Gen.Int[1, 300], Gen.Long[1, 50_000], Gen.Int[0, 22]).Sample(
            (jobs, threads, power) =>
            {
                List<Launch> launches = [];
                Parcel.AddLaunches(new Stage(typeof(CopyKernel), 32, jobs, threads, 1L << power), 7, launches);
                var reached = new long[jobs];
                foreach ((_, Grid grid) in launches)
                {
                    Assert.InRange((long)grid.Threads << power, 1, Parcel.MostSteps);
                    for (long job = grid.First - 7, left = grid.Threads; left > 0; job++, left -= grid.ThreadsEach)
                    {
                        Assert.Equal(reached[job], grid.FirstThread);
                        reached[job] += grid.ThreadsEach;
                    }
                }

                Assert.All(reached, count => Assert.InRange(count, threads, threads + 31));
            },
            seed: "0000000000aa", iter: 100, threads: 1);

    // The areas hold far less than goes up and comes back.
    [Fact]
    public void Work_that_is_cut_into_many_launches_and_copies_comes_back_whole()
    {
        const int length = 9_000, problems = 5;
        StandInCuda.Require();
        StandInCuda.Reset();
        using var queue = new LaunchQueue((GpuDevice)GpuDevice.Find(DeviceKind.Cuda)[0]);
        queue.Reserve(0, area: 3_000, batches: 1);
        Chain[] chains = [.. Enumerable.Range(0, problems).Select(_ => queue.AddChain(length))];
        double[][] given = [.. chains.Select((_, seed) => SampleDesign.Values(new Random(seed), length))];
        var found = new double[problems][];
        foreach ((int problem, Chain chain) in chains.Index())
        {
            chain.Begin();
            long values = chain.Put<double>(given[problem]);
            long result = chain.Promise(length, doubled => found[problem] = doubled.ToArray());
            chain.Add(1_000, Parcel.MostSteps / 128, new CombineKernel(2, values, 0, 0, result, length, 1_000));
            chain.Commit();
        }

        queue.Exchange(0, chains);
        Array.ForEach(chains, chain => chain.Receive());

        Assert.Equal(given.Select(values => values.Select(value => 2 * value).ToArray()), found);
        Assert.InRange(StandInCuda.MeterOf(0).Launches, problems * 8, int.MaxValue);
        Assert.Equal(problems * length / 3_000, StandInCuda.MeterOf(0).RoundTrips);
    }
}
