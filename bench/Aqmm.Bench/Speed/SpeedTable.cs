using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Speed;

/// <summary>Prints medians of runs that take turns, so that a busy spell slows them all alike.</summary>
internal sealed class SpeedTable(int runs)
{
    /// <summary>Each row also gives its median as a share of the first one's.</summary>
    public void Compare(string title, params (string Name, Func<double> Measure)[] jobs)
    {
        double[][] results = Array.ConvertAll(jobs, _ => new double[runs]);
        for (int run = 0; run < runs; run++)
        {
            for (int job = 0; job < jobs.Length; job++)
                results[job][run] = jobs[job].Measure();
        }

        Console.WriteLine($"\n| {title} | Median | Range | Ratio |\n| --- | ---: | ---: | ---: |");
        foreach (((string name, _), double[] own) in jobs.Zip(results))
            Console.WriteLine($"| {name} | {own.Median():G3} | {own.Min():G3} to {own.Max():G3} | "
                + $"{own.Median() / results[0].Median():F2} |");
    }
}
