using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm simulate.</summary>
internal sealed class SimulateCommand : ToolCommand
{
    private static readonly string[] Designs = ["paper", "cohort", "sites"];

    // For each design, the options that it does not take.
    private static readonly string[][] Foreign =
        [["--outcomes"], ["--size", "--error", "--heteroscedastic", "--outcomes"], ["--error", "--heteroscedastic"]];

    public SimulateCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("simulate", "Write synthetic data as CSV.", terminal, cancellationToken)
    {
        AddArgument("DESIGN", "paper, the simulation design of Geraci (2019); cohort, an invented accelerometer study; "
            + "or sites, an invented imaging study with many outcomes.");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddOption("--seed", "N", "The same seed gives the same data. The default is 1.");
        AddOption("--clusters", "N", "The number of clusters: 100 for paper, 1154 for cohort and 20 for sites.");
        AddOption("--size", "N", "The rows in each cluster: 10 for paper and 100 for sites.");
        AddOption("--outcomes", "N", "For sites: the number of outcomes. The default is 100.");
        AddOption("--error", "normal|t3|chisq3", "For paper: the distribution of the errors. The default is normal.");
        AddFlag("--heteroscedastic", "For paper: double the errors where x3 is 1.");
    }

    protected override int Run()
    {
        int kind = Choice("DESIGN", Designs);
        if (Array.Find(Foreign[kind], Given) is { } option)
            throw new AqmmException($"{Message.Own(option)} is not for the {Designs[kind]} design.");
        int seed = Integer("--seed", least: 0) ?? 1,
            clusters = Integer("--clusters", least: 1) ?? kind switch { 0 => 100, 1 => 1154, _ => 20 };
        var design = new PaperDesign
        {
            Clusters = clusters,
            Size = Integer("--size", least: 1) ?? 10,
            Error = (ErrorDistribution)Choice("--error", "normal", "t3", "chisq3"),
            Heteroscedastic = Given("--heteroscedastic"),
            Seed = seed,
        };
        Destinations.Check([TablePath()]);
        Table table = kind switch
        {
            0 => Simulate.Paper(design),
            1 => Simulate.Cohort(clusters, seed),
            _ => Simulate.Sites(
                clusters, Integer("--size", least: 1) ?? 100, Integer("--outcomes", least: 1) ?? 100, seed),
        };
        new CsvOutput(table.RowCount).Prepend(table)
            .Write(TablePath(), Terminal, Environment.ProcessorCount, Cancellation);
        return ExitCode.Done;
    }
}
