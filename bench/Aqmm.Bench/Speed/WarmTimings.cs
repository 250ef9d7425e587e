using System.Diagnostics;
using Aqmm.Bench.Passes;
using Aqmm.Bench.Study;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Bench.Speed;

/// <summary>Times inside this process, once its code is compiled.</summary>
internal sealed class WarmTimings(SpeedTable table)
{
    private const int StreamChunks = 64;

    public void SmallFit()
    {
        Table data = Simulate.Paper();
        var options = new FitOptions { Quantiles = StudyCase.Quantiles };
        Func<double> seconds = Warmed(() => QuantileModel.Fit(StudyCase.Formula, data, options));
        table.Compare("1,000 rows in a warm process, ms", ("Each of three quantiles", () => 1000 * seconds() / StudyCase.Quantiles.Length));
    }

    public void Passes()
    {
        RowDesign design = (PassBenchmarks.Uncompressed(1000, 1000) with { RowColumns = 48 }).Build(new Random(1));
        using Workers one = new(1), two = new(2);
        using CpuShard alone = new(design, SharedLayout.Of(design), one), shared = new(design, alone.Layout, two);
        var serial = SampleOperations.On(alone, design, weighted: false);
        var parallel = SampleOperations.On(shared, design, weighted: false);

        // The pass also reads the response and writes the residuals.
        double[][] columns = [.. design.RowColumns.Select(column => column.Values), .. design.EffectColumns];
        double gigabytes = 8e-9 * design.Rows;
        Func<double> stream = Warmed(() => Stream(columns, two)), residuals = Warmed(() => parallel.Run(nameof(Subtract)));
        table.Compare(
            "1,000,000 x 50 on two threads, GB/s",
            ("Reading the columns", () => gigabytes * (columns.Length / 4 * 4) / stream()),
            ("The residual pass", () => gigabytes * (columns.Length + 2) / residuals()));
        foreach (string pass in new[] { nameof(CrossMultiply), nameof(MapRows) })
        {
            Func<double> first = Warmed(() => serial.Run(pass)), second = Warmed(() => parallel.Run(pass));
            table.Compare($"The {pass} pass, million rows a second", ("One thread", () => 1e-6 * design.Rows / first()), ("Two threads", () => 1e-6 * design.Rows / second()));
        }
    }

    // Four long streams on each thread, and next to no arithmetic.
    private static void Stream(double[][] columns, Workers workers) => workers.For(StreamChunks, chunk =>
    {
        int length = columns[0].Length / StreamChunks;
        Span<double> products = stackalloc double[4];
        for (int j = 0; j + 4 <= columns.Length; j += 4)
            Simd.DotFour(columns[j].AsSpan(chunk * length, length), chunk * length, columns[j], columns[j + 1], columns[j + 2], columns[j + 3], products);
    });

    private static Func<double> Warmed(Action work)
    {
        double Repeat(double seconds)
        {
            int count = 0;
            long start = Stopwatch.GetTimestamp();
            for (; count == 0 || Stopwatch.GetElapsedTime(start).TotalSeconds < seconds; count++)
                work();
            return Stopwatch.GetElapsedTime(start).TotalSeconds / count;
        }

        Repeat(2);
        return () => Repeat(0.3);
    }
}
