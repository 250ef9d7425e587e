using System.CommandLine;
using Aqmm.Bench.Ablation;
using Aqmm.Bench.Coverage;
using Aqmm.Bench.Speed;
using Aqmm.Bench.Study;
using Aqmm.Bench.Study.Shapes;
using BenchmarkDotNet.Running;

namespace Aqmm.Bench;

internal static class Program
{
    private static int Main(string[] args)
    {
        var root = new RootCommand("Benchmarks and studies of Aqmm.")
        {
            new SpeedCommand(), new RanksCommand(), new EachCommand(), Micro(),
            new StudyCommand(), new ShapesCommand(), new AblateCommand(), new MethodsCommand(),
            new CoverageCommand(), new ErrorsCommand(), new SurveysCommand(), new PopulationCommand(),
        };
        try
        {
            return root.Parse(args).Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
        }
        catch (Exception failure) when (failure is AqmmException or IOException or UnauthorizedAccessException)
        {
            Console.Error.WriteLine(failure.Message);
            return 2;
        }
    }

    private static Command Micro()
    {
        var arguments = new Argument<string[]>("arguments")
        {
            Description = "For BenchmarkDotNet, such as --filter "
            + "*Gram* or --list flat."
        };
        var command = new Command("micro", "Run the BenchmarkDotNet benchmarks.") { arguments };
        command.SetAction(
            parsed => BenchmarkSwitcher.FromAssembly(typeof(Program).Assembly).Run(parsed.GetValue(arguments) ?? [])
            .Any(summary => summary.HasCriticalValidationErrors || summary.Reports.Any(report => !report.Success))
                ? 1
                : 0);
        return command;
    }
}
