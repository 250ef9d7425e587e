using System.CommandLine;
using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Bench.Ablation;

/// <summary>Switches each of the default estimator's corrections off in turn, on the same data sets.</summary>
internal sealed class AblateCommand : Command
{
    private readonly Option<int> _seed =
        new("--seed") { Description = "The same seed gives the same data.", DefaultValueFactory = _ => 1 };

    private readonly Option<int> _replications =
        new("--replications") { Description = "Data sets of each design.", DefaultValueFactory = _ => 10 };

    private readonly Option<Correction[]> _corrections = new("--corrections")
    {
        Description = "Those to switch off, with spaces between them. Without this, all.",
        AllowMultipleArgumentsPerToken = true,
    };

    private readonly Option<string[]> _designs = new("--designs")
    {
        Description = "The designs to run, with spaces between them. Without this, all.",
        AllowMultipleArgumentsPerToken = true,
    };

    private readonly Option<bool> _full = new("--full") { Description = "A row for each correction on each design." };

    public AblateCommand()
        : base("ablate", "Measure what each correction of the default estimator earns, in error and in coverage.")
    {
        _designs.AcceptOnlyFromAmong([.. AblationDesigns.All.Select(design => design.Name), AblationTrial.Cohort]);
        foreach (Option option in new Option[] { _corrections, _designs, _replications, _seed, _full })
            Add(option);
        SetAction(Run);
    }

    private void Run(ParseResult parsed)
    {
        (int seed, int replications) = (parsed.GetValue(_seed), parsed.GetValue(_replications));
        if (replications < 1)
            throw new AqmmException($"--replications is {replications}, but it must be at least 1.");
        string[] names = parsed.GetValue(_designs) ?? [];
        bool IsChosen(string name) => names is [] || names.Contains(name);
        IEnumerable<int> each = Enumerable.Range(0, replications);
        AblationTrial[] trials =
        [
            .. AblationDesigns.All.Index().Where(design => IsChosen(design.Item.Name)).Select(design =>
                AblationTrial.Of(design.Item, each.Select(own => new SeededRandom(seed, (1000L * own) + design.Index)))),
            .. IsChosen(AblationTrial.Cohort) ? [AblationTrial.OfCohort(each.Select(own => (1000 * seed) + own))]
                : Array.Empty<AblationTrial>(),
        ];
        TextWriter output = parsed.InvocationConfiguration.Output;
        AblationScore[] whole = Array.ConvertAll(trials, trial => trial.Score(Correction.None));
        output.WriteLine("| Design | Error | Coverage | Converged |\n| --- | ---: | ---: | ---: |");
        foreach (AblationScore own in whole)
            output.WriteLine(
                $"| {own.Design} | {own.Error:F3} | {own.Coverage:F2} | {own.Converged} of {replications} |");
        output.WriteLine("\n| Without | Mean error | Worst error | Worst coverage | Bands' width |");
        output.WriteLine("| --- | ---: | --- | --- | --- |");
        Correction[] chosen = parsed.GetValue(_corrections) is [_, ..] some ? some : Enum.GetValues<Correction>()[1..];
        foreach (Correction correction in chosen)
        {
            Change[] changes = [.. trials.Zip(whole, (trial, with) => new Change(with, trial.Score(correction)))];
            foreach (Change[] group in parsed.GetValue(_full) ? changes.Chunk(1) : [changes])
                output.WriteLine($"| {correction} | {Describe(group)} |");
        }
    }

    private static string Describe(Change[] changes)
    {
        static double Known(double value) => double.IsNaN(value) ? 0 : value;
        Change error = changes.MaxBy(own => own.Error)!, width = changes.MaxBy(own => Math.Abs(Known(own.Width)))!;
        Change coverage = changes.MinBy(own => Known(own.Without.Coverage - own.With.Coverage))!;
        return $"{Percent(changes.Average(own => own.Error))} | {Percent(error.Error)} {error.With.Design} | "
            + $"{coverage.With.Coverage:F2} to {coverage.Without.Coverage:F2} {coverage.With.Design} | "
            + $"{Percent(width.Width)} {width.With.Design}";
    }

    private static string Percent(double logRatio) => $"{100 * (Math.Exp(logRatio) - 1):+0.0;-0.0;0.0}%";

    // Each is the log of a ratio.
    private sealed record Change(AblationScore With, AblationScore Without)
    {
        public double Error => Math.Log(Without.Error / With.Error);

        public double Width => Without.LogWidth - With.LogWidth;
    }
}
