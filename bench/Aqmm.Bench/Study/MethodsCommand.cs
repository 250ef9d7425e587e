using System.CommandLine;
using System.Diagnostics;
using Aqmm.Simulation;
using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Study;

/// <summary>
/// Times the anchored method beside the paper's, on one quantile of the synthetic cohort at several sizes.
/// </summary>
internal sealed class MethodsCommand : Command
{
    private const double Tau = 0.9;

    private static readonly FitOptions Anchored = new() { Quantiles = [Tau], Device = Device.Cpu };

    private static readonly (string Name, FitOptions Options)[] Methods =
    [
        ("anchored", Anchored),
        ("paper, Nelder-Mead", Anchored with { Method = FitMethod.Paper }),
        ("paper, BFGS", Anchored with { Method = FitMethod.Paper, Paper = new() { Optimizer = PaperOptimizer.Bfgs } }),
    ];

    private readonly Option<int> _runs =
        new("--runs") { Description = "The runs that a median is taken over.", DefaultValueFactory = _ => 3 };

    private readonly Option<int[]> _children = new("--children")
    {
        Description = "The sizes, in children of 553 rows.",
        DefaultValueFactory = _ => [30, 100, 300, 1154],
        AllowMultipleArgumentsPerToken = true,
    };

    public MethodsCommand()
        : base("methods", "Time the anchored method beside the paper's, up to the full cohort.")
    {
        Add(_children);
        Add(_runs);
        SetAction(parsed => Run(parsed.GetRequiredValue(_children), parsed.GetValue(_runs)));
    }

    private static void Run(int[] sizes, int runs)
    {
        if (runs < 1)
            throw new AqmmException($"--runs is {runs}, but it must be at least 1.");

        // A small fit first, so that no timed run pays for compilation.
        foreach ((_, FitOptions options) in Methods)
            QuantileModel.Fit(Workloads.Cohort, Simulate.Cohort(30), options);
        Console.WriteLine("| Rows | Method | Seconds | CPU seconds | RMSE (counts) | Converged |");
        Console.WriteLine("| ---: | --- | ---: | ---: | ---: | --- |");
        foreach (int children in sizes)
        {
            SimulatedData data = CohortGenerator.Generate(children, 1);
            var trials = Methods.ToDictionary(method => method.Name, _ => new List<Trial>());
            for (int run = 0; run < runs; run++)
            {
                foreach ((string name, FitOptions options) in Methods)
                    trials[name].Add(Time(data.Table, options));
            }

            foreach ((string name, List<Trial> own) in trials)
            {
                QuantileModel model = own[0].Model;
                double rmse = model.Predict(data.Table).Fits[0].Values.Zip(data.Quantiles(Tau, 1),
                    (fitted, truth) => fitted - truth).RootMeanSquare();
                Console.WriteLine($"| {model.Rows:N0} | {name} | {own.Select(trial => trial.Seconds).Median():F3} | "
                    + $"{own.Select(trial => trial.CpuSeconds).Median():F3} | {rmse:N0} | "
                    + $"{(model.Converged ? "yes" : "no")} |");
            }
        }
    }

    private static Trial Time(Table data, FitOptions options)
    {
        GC.Collect();
        (long start, TimeSpan cpu) = (Stopwatch.GetTimestamp(), Environment.CpuUsage.TotalTime);
        QuantileModel model = QuantileModel.Fit(Workloads.Cohort, data, options);
        return new Trial(
            model, Stopwatch.GetElapsedTime(start).TotalSeconds, (Environment.CpuUsage.TotalTime - cpu).TotalSeconds);
    }

    private sealed record Trial(QuantileModel Model, double Seconds, double CpuSeconds);
}
