using System.Diagnostics;
using Aqmm.Kernels.Cpu;

namespace Aqmm.Kernels.Devices;

/// <param name="Difference">The largest difference from the CPU's result, relative to that result's largest entry.</param>
internal sealed record PassCheck(SamplePasses.Pass Pass, double Difference, TimeSpan CpuTime, TimeSpan DeviceTime)
{
    public bool Passed => Difference <= DeviceCheck.Tolerance;
}

/// <summary>Compares each pass of a device with the CPU's, on a random design with every kind of column and weight.</summary>
internal static class DeviceCheck
{
    public const double Tolerance = 1e-10;

    public const int QuickRows = 5_000;

    /// <param name="repeats">The time of a pass is the least of this many runs. The first one includes compilation.</param>
    public static PassCheck[] Run(IPassDevice device, int rows, Workers workers, int repeats = 1)
    {
        var random = new Random(1);
        var sizes = new List<int> { 1, rows / 4 };
        for (int left = rows - sizes.Sum(); left > 0; left -= sizes[^1])
            sizes.Add(Math.Min(left, random.Next(1, 200)));
        RowDesign design = new SampleDesign([.. sizes]).Build(random);

        using IRowStore cpuStore = new CpuRowStore(design, workers), deviceStore = device.Open(design, workers.CancellationToken);
        using SamplePasses expected = new(cpuStore, weighted: true), actual = new(deviceStore, weighted: true);
        return Array.ConvertAll(Enum.GetValues<SamplePasses.Pass>(), pass =>
        {
            TimeSpan cpuTime = LeastTime(expected, pass, repeats), deviceTime = LeastTime(actual, pass, repeats);
            double difference = expected.Results(pass).Zip(actual.Results(pass), Difference).Aggregate(Math.Max);
            return new PassCheck(pass, difference, cpuTime, deviceTime);
        });
    }

    private static TimeSpan LeastTime(SamplePasses passes, SamplePasses.Pass pass, int repeats) => Enumerable.Range(0, repeats).Min(_ =>
    {
        long start = Stopwatch.GetTimestamp();
        passes.Run(pass);
        return Stopwatch.GetElapsedTime(start);
    });

    // Math.Max keeps a NaN, which then fails the check. Enumerable.Max would drop it.
    private static double Difference(double[] expected, double[] actual) =>
        expected.Zip(actual, (left, right) => Math.Abs(left - right)).Aggregate(Math.Max) / expected.Max(Math.Abs);
}
