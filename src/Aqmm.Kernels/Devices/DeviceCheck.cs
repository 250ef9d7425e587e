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

    /// <param name="timing">How long to repeat each pass for its least time. The CPU's code takes a while to be optimised.</param>
    public static PassCheck[] Run(IPassDevice device, int rows, Workers workers, TimeSpan timing = default)
    {
        var random = new Random(1);
        var sizes = new List<int> { 1, rows / 4 };
        for (int left = rows - sizes.Sum(); left > 0; left -= sizes[^1])
            sizes.Add(Math.Min(left, random.Next(1, 200)));
        RowDesign design = new SampleDesign([.. sizes]).Build(random);

        using IRowStore cpuStore = new CpuRowStore(design, workers), deviceStore = device.Open(design, workers.CancellationToken);
        using SamplePasses expected = new(cpuStore, weighted: true), actual = new(deviceStore, weighted: true);
        SamplePasses.Pass[] passes = Enum.GetValues<SamplePasses.Pass>();
        double[] differences = Array.ConvertAll(passes, pass =>
        {
            expected.Run(pass);
            actual.Run(pass);
            return expected.Results(pass).Zip(actual.Results(pass), Difference).Aggregate(Math.Max);
        });
        return [.. passes.Zip(differences, (pass, difference) =>
            new PassCheck(pass, difference, LeastTime(expected, pass, timing), LeastTime(actual, pass, timing)))];
    }

    private static TimeSpan LeastTime(SamplePasses passes, SamplePasses.Pass pass, TimeSpan timing)
    {
        TimeSpan least = TimeSpan.MaxValue, spent = TimeSpan.Zero;
        do
        {
            long start = Stopwatch.GetTimestamp();
            passes.Run(pass);
            TimeSpan taken = Stopwatch.GetElapsedTime(start);
            (least, spent) = (taken < least ? taken : least, spent + taken);
        }
        while (spent < timing);
        return least;
    }

    // Math.Max keeps a NaN, which then fails the check. Enumerable.Max would drop it.
    private static double Difference(double[] expected, double[] actual) =>
        expected.Zip(actual, (left, right) => Math.Abs(left - right)).Aggregate(Math.Max) / expected.Max(Math.Abs);
}
