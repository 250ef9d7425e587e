using System.CommandLine.Parsing;
using Aqmm.Tests.Cli;
using Aqmm.Tests.Data;

namespace Aqmm.Tests.ManyOutcomes;

/// <summary>The worked example of docs/many-outcomes.md, and what the page says of its results.</summary>
public sealed class ManyOutcomesExampleTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void It_finds_the_ten_regions_and_the_controls_calibrate_the_new_site()
    {
        string[][] commands = [.. File.ReadAllText(Path.Combine(TestEnvironment.Root, "docs", "many-outcomes.md"))
            .ReplaceLineEndings("\n").Replace("\\\n", "", StringComparison.Ordinal).Split("```")[1].Split('\n')
            .Where(line => line.StartsWith("aqmm ", StringComparison.Ordinal))
            .Select(line => CommandLineParser.SplitCommandLine(line).Skip(1)
                .Select(word => Path.GetExtension(word) is ".csv" or ".models" ? _folder[word] : word).ToArray())];
        ToolRun.Passing(commands[0]);
        string[] lines = File.ReadAllLines(_folder["all.csv"]);
        File.WriteAllLines(_folder["reference.csv"], lines[..2001]);
        File.WriteAllLines(_folder["controls.csv"], [lines[0], .. lines[2001..2021]]);
        File.WriteAllLines(_folder["patients.csv"], [lines[0], .. lines[2021..]]);
        ToolRun.Passing(commands[1]);
        ToolRun.Passing(commands[2]);

        ModelSet set = ModelSet.Load(_folder["regions.models"]);
        Assert.Equal(
            Enumerable.Range(1, 10).Select(i => $"roi_{i}0"),
            set.Results.Where(row => row is { Term: "sexmale", Tau: 0.5, PAdjusted: < 0.05 })
                .Select(row => row.Column));
        Assert.InRange(new FileInfo(_folder["regions.models"]).Length / set.Columns.Count, 0, 100_000);

        static double RootMeanSquare(IEnumerable<double> values) => Math.Sqrt(values.Average(value => value * value));
        Table scores = Table.ReadCsv(_folder["scores.csv"]);
        Assert.Equal(0.2, RootMeanSquare(set.Columns.Select(name => scores.Numbers($"{name}_z").Average())), 0.05);
        Assert.Equal(1, RootMeanSquare(set.Columns.SelectMany(name => scores.Numbers($"{name}_z"))), 0.05);
        EachPredictions unknown = set.Predict(Table.ReadCsv(_folder["patients.csv"]), new() { Centile = true });
        Assert.Equal(
            0.55, RootMeanSquare(unknown.Columns.Values.Select(own => own.Centiles!.Average(at => at.Z))), 0.05);
    }
}
