using System.CommandLine;
using System.Globalization;

namespace Aqmm.Bench.Speed;

/// <summary>Makes the table of docs/mpi.md: one process against several ranks, each with one thread.</summary>
internal sealed class RanksCommand : Command
{
    private const string Formula = "counts ~ s(time, by=day) + s(bmi) + sex + ethnicity + income + reading + transport"
        + " + cars + day + season + (0 + day + day:time | id)";

    private const string Quantiles = "0.1,0.5,0.9,0.95,0.99";

    private readonly Option<string> _tool = Text("--aqmm", "The installed tool.", "aqmm");
    private readonly Option<string> _launcher = Text("--launcher", "mpirun, with its options but -n.", "mpirun");
    private readonly Option<int> _ranks = Number("--ranks", "The ranks to compare with one process.", 2);
    private readonly Option<int> _clusters = Number("--clusters", "The children in the cohort.", 11_540);
    private readonly Option<int> _runs = Number("--runs", "The runs that a median is taken over.", 3);

    public RanksCommand()
        : base("ranks", "Time a fit on one process and on several MPI ranks. It needs GNU time.")
    {
        foreach (Option option in new Option[] { _tool, _launcher, _ranks, _clusters, _runs })
            Add(option);
        SetAction(Run);
    }

    private static Option<string> Text(string name, string description, string usual) =>
        new(name) { Description = description, DefaultValueFactory = _ => usual };

    private static Option<int> Number(string name, string description, int usual) =>
        new(name) { Description = description, DefaultValueFactory = _ => usual };

    private static (double Seconds, double Megabytes) Measure(string[] launcher, string[] fit, string log, int runs)
    {
        File.Delete(log);
        string[] command = [.. launcher, "/usr/bin/time", "--append", "--output", log, "--format", "%M", .. fit];
        double[] seconds =
            [.. Enumerable.Range(0, runs).Select(_ => Programs.Seconds(command[0], command[1..])).Order()];
        double kilobytes = File.ReadLines(log).Max(line => double.Parse(line, CultureInfo.InvariantCulture));
        return (seconds[runs / 2], kilobytes / 1024);
    }

    private void Run(ParseResult parsed)
    {
        (string tool, int ranks, int runs) = (parsed.GetValue(_tool)!, parsed.GetValue(_ranks), parsed.GetValue(_runs));
        if (Math.Min(ranks, runs) < 1)
            throw new AqmmException("--ranks and --runs must be at least 1.");
        DirectoryInfo folder = Directory.CreateTempSubdirectory("aqmm-ranks");
        try
        {
            string data = Path.Combine(folder.FullName, "cohort.csv"), log = Path.Combine(folder.FullName, "peaks");
            Programs.Seconds(
                tool, ["simulate", "cohort", "--clusters", $"{parsed.GetValue(_clusters)}", "--out", data]);
            string[] fit =
                [tool, "fit", data, "--formula", Formula, "--tau", Quantiles, "--threads", "1", "--device", "cpu"];
            string[] launcher = parsed.GetValue(_launcher)!.Split(' ', StringSplitOptions.RemoveEmptyEntries);
            (double alone, double whole) = Measure([], fit, log, runs);
            (double together, double part) = Measure([.. launcher, "-n", $"{ranks}"], [.. fit, "--mpi"], log, runs);
            Console.WriteLine(string.Create(CultureInfo.InvariantCulture, $"""
                | | Wall time | Peak memory of a process |
                | --- | --- | --- |
                | One process | {alone:F1} s | {whole:N0} MB |
                | {ranks} ranks | {together:F1} s | {part:N0} MB |
                | Ratio | {alone / together:F2} times as fast | {part / whole:F2} |
                """));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
