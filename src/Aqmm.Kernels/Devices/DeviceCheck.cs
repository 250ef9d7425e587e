using System.Diagnostics;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Devices;

/// <param name="Name">The operation's.</param>
/// <param name="Difference">
/// The largest difference from the CPU's result, relative to that result's largest entry.
/// </param>
/// <param name="CpuTime">The least that the CPU took.</param>
/// <param name="DeviceTime">The least that the device took.</param>
internal sealed record OperationCheck(string Name, double Difference, TimeSpan CpuTime, TimeSpan DeviceTime)
{
    public bool Passed => Difference <= DeviceCheck.Tolerance;
}

/// <summary>Compares each operation of a device with the CPU's, on a random design with every kind of column.</summary>
internal static class DeviceCheck
{
    public const double Tolerance = 1e-10;

    public const int QuickRows = 5_000;

    /// <param name="device">What to check.</param>
    /// <param name="rows">Of the design.</param>
    /// <param name="workers">The CPU's threads.</param>
    /// <param name="timing">
    /// How long to repeat each for its least time. The CPU's code is slow until it is optimised.
    /// </param>
    public static OperationCheck[] Run(IShardDevice device, int rows, Workers workers, TimeSpan timing = default) =>
        Compare(device, new SampleDesign(Sizes(rows)), workers, timing, SampleOperations.All);

    /// <summary>Times the operations that a fit spends most of its time in, on few rows and on many.</summary>
    public static DeviceSpeed Time(IShardDevice device, Workers workers)
    {
        (double Cpu, double Device) Seconds(int rows)
        {
            string[] names = [nameof(MapRows), nameof(Subtract), nameof(Score), nameof(CrossMultiply)];
            var shape = new SampleDesign(Sizes(rows)) { SlotWidths = [] };
            OperationCheck[] checks = Compare(device, shape, workers, TimeSpan.FromMilliseconds(50), names);
            return (checks.Average(check => check.CpuTime.TotalSeconds),
                checks.Average(check => check.DeviceTime.TotalSeconds));
        }

        (double latency, (double cpu, double many)) = (Seconds(QuickRows).Device, Seconds(200 * QuickRows));
        return new DeviceSpeed(latency, Math.Max(many - latency, 0) / cpu);
    }

    /// <summary>Relative to the largest entry. It is NaN if any entry is, or if the lengths differ.</summary>
    public static double Difference(double[] expected, double[] actual)
    {
        // Math.Max keeps a NaN, which Enumerable.Max would drop.
        double largest = expected.Zip(actual, (left, right) => Math.Abs(left - right)).Aggregate(0.0, Math.Max);
        return expected.Length != actual.Length ? double.NaN : largest == 0 ? 0 : largest / expected.Max(Math.Abs);
    }

    private static int[] Sizes(int rows)
    {
        var random = new Random(1);
        List<int> sizes = [1, Math.Min(rows / 4, QuickRows)];
        for (int left = rows - sizes.Sum(); left > 0; left -= sizes[^1])
            sizes.Add(Math.Min(left, random.Next(1, 200)));
        return [.. sizes];
    }

    private static OperationCheck[] Compare(
        IShardDevice device, SampleDesign shape, Workers workers, TimeSpan timing, IEnumerable<string> names)
    {
        RowDesign design = shape.Build(new Random(1));
        var layout = SharedLayout.Of(design);
        using IShard cpu = new CpuShard(design, layout, workers), other = device.Open(design, new(layout, workers), []);
        using SampleOperations expected = SampleOperations.On(cpu, design), actual = SampleOperations.On(other, design);
        return [.. names.Select(name => new OperationCheck(
            name,
            expected.Results(name).Zip(actual.Results(name), Difference).Aggregate(Math.Max),
            LeastTime(expected, name, timing),
            LeastTime(actual, name, timing)))];
    }

    private static TimeSpan LeastTime(SampleOperations operations, string name, TimeSpan timing)
    {
        TimeSpan least = TimeSpan.MaxValue, spent = TimeSpan.Zero;
        do
        {
            long start = Stopwatch.GetTimestamp();
            operations.Run(name);
            TimeSpan taken = Stopwatch.GetElapsedTime(start);
            (least, spent) = (taken < least ? taken : least, spent + taken);
        }
        while (spent < timing);
        return least;
    }
}
