using System.CommandLine;

namespace Aqmm.Bench.Speed;

/// <summary>Makes the data, and prints the tables of docs/speed.md.</summary>
internal sealed class SpeedCommand : Command
{
    private static readonly string[] Parts =
        ["cohort", "shapes", "small", "passes", "factors", "bootstrap", "bam", "series"];

    private readonly Option<string> _tool =
        new("--aqmm") { Description = "The installed tool.", DefaultValueFactory = _ => "aqmm" };
    private readonly Option<int> _runs =
        new("--runs") { Description = "The runs that a median is taken over.", DefaultValueFactory = _ => 5 };
    private readonly Option<string[]> _only = new("--only") { Description = "The parts to run.", DefaultValueFactory = _ => Parts, AllowMultipleArgumentsPerToken = true };
    private readonly Option<string> _data =
        new("--data") { Description = "A folder with chem97.csv, star.csv and insteval.csv, in place of R's copies." };

    public SpeedCommand()
        : base("speed", "Time the installed tool beside quantreg, bam, lmer and nlme.")
    {
        _only.AcceptOnlyFromAmong(Parts);
        foreach (Option option in new Option[] { _tool, _runs, _only, _data })
            Add(option);
        SetAction(Run);
    }

    private void Run(ParseResult parsed)
    {
        int runs = parsed.GetValue(_runs);
        var table =
            new SpeedTable(runs >= 1 ? runs : throw new AqmmException($"--runs is {runs}, but it must be at least 1."));
        DirectoryInfo folder = Directory.CreateTempSubdirectory("aqmm-speed");
        var peers = new PeerComparisons(parsed.GetRequiredValue(_tool), folder.FullName, table);
        var warm = new WarmTimings(table);
        Action[] parts = [peers.Cohort, peers.Shapes, (Action)peers.Small + warm.SmallFit, warm.Passes,
            () => peers.Factors(parsed.GetValue(_data)), peers.Bootstrap, peers.Bam,
            new SeriesComparison(parsed.GetRequiredValue(_tool), folder.FullName, table).Run];
        try
        {
            foreach (string part in parsed.GetRequiredValue(_only))
                parts[Array.IndexOf(Parts, part)]();
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
