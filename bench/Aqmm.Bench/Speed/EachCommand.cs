using System.CommandLine;
using System.Globalization;

namespace Aqmm.Bench.Speed;

/// <summary>
/// Makes the table of docs/many-outcomes.md: how a run grows with its outcomes and shrinks with threads.
/// </summary>
internal sealed class EachCommand : Command
{
    private const string Formula = "y ~ s(age) + sex + (1 | site)", Sites = "20";

    private readonly Option<string> _tool = Text("--aqmm", "The installed tool.", "aqmm");
    private readonly Option<string> _size = Text("--size", "The people at each of 20 sites.", "100");
    private readonly Option<string> _tau = Text("--tau", "The quantiles.", "0.05,0.5,0.95");
    private readonly Option<int> _outcomes =
        new("--outcomes") { Description = "Those of the smaller run.", DefaultValueFactory = _ => 1000 };

    public EachCommand()
        : base("each", "Time fit --each on some outcomes and on ten times as many. It needs GNU time.")
    {
        foreach (Option option in new Option[] { _tool, _size, _tau, _outcomes })
            Add(option);
        SetAction(Run);
    }

    private static Option<string> Text(string name, string description, string usual) =>
        new(name) { Description = description, DefaultValueFactory = _ => usual };

    private void Run(ParseResult parsed)
    {
        (string tool, int outcomes) = (parsed.GetValue(_tool)!, parsed.GetValue(_outcomes));
        DirectoryInfo folder = Directory.CreateTempSubdirectory("aqmm-each");
        string Named(string name) => Path.Combine(folder.FullName, name);

        (double Wall, double Cpu) Measure(int count, int threads)
        {
            Programs.Seconds(tool,
            [
                "simulate", "sites", "--clusters", Sites, "--size", parsed.GetValue(_size)!, "--outcomes", $"{count}",
                "--out", Named("data.csv"),
            ]);
            double wall = Programs.Seconds("/usr/bin/time",
            [
                "--output", Named("log"), "--format", "%U %S %M", tool, "fit", Named("data.csv"), "--formula", Formula,
                "--each", "y=roi_*", "--tau", parsed.GetValue(_tau)!, "--threads", $"{threads}", "--device", "cpu",
                "--out", Named("models"), "--table", Named("table.csv"),
            ], alsoDone: 3);
            double[] used = Array.ConvertAll(
                File.ReadLines(Named("log")).Last().Split(' '), word =>
                    double.Parse(word, CultureInfo.InvariantCulture));
            double cpu = used[0] + used[1], size = new FileInfo(Named("models")).Length / 1000.0 / count;
            Console.WriteLine(string.Create(
                CultureInfo.InvariantCulture,
                $"| {count:N0} | {threads} | {wall:F1} s | {cpu:F1} s | {used[2] / 1024:N0} MB | {size:F0} KB |"));
            return (wall, cpu);
        }

        try
        {
            Console.WriteLine("| Outcomes | Threads | Wall time | CPU time | Peak memory | A saved outcome |");
            Console.WriteLine("| ---: | ---: | ---: | ---: | ---: | ---: |");
            var (alone, few, many) = (Measure(outcomes, 1), Measure(outcomes, 2), Measure(10 * outcomes, 2));
            Console.WriteLine(string.Create(CultureInfo.InvariantCulture, $"""

                Ten times the outcomes: {many.Wall / few.Wall:F1} times the time, {many.Cpu / few.Cpu:F1} of CPU time.
                Two threads: {alone.Wall / few.Wall:F2} times as fast, for {few.Cpu / alone.Cpu:F2} of the CPU time.
                """));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
