using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm simulate.</summary>
internal sealed class SimulateCommand : ToolCommand
{
    private static readonly string[] PaperOnly = ["--size", "--error", "--heteroscedastic"];

    public SimulateCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("simulate", "Write synthetic data as CSV.", terminal, cancellationToken)
    {
        AddArgument(
            "DESIGN", "paper, the simulation design of Geraci (2019), or cohort, an invented accelerometer study.");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddOption("--seed", "N", "The same seed gives the same data. The default is 1.");
        AddOption("--clusters", "N", "The number of clusters. The default is 100 for paper and 1154 for cohort.");
        AddOption("--size", "N", "For paper: the rows in each cluster. The default is 10.");
        AddOption("--error", "normal|t3|chisq3", "For paper: the distribution of the errors. The default is normal.");
        AddFlag("--heteroscedastic", "For paper: double the errors where x3 is 1.");
    }

    protected override int Run()
    {
        bool cohort = Choice("DESIGN", "paper", "cohort") == 1;
        if (cohort && Array.Find(PaperOnly, Given) is { } option)
            throw new AqmmException($"{option} is for the paper design, not the cohort.");
        int seed = Integer("--seed", least: 0) ?? 1,
            clusters = Integer("--clusters", least: 1) ?? (cohort ? 1154 : 100);
        var design = new PaperDesign
        {
            Clusters = clusters,
            Size = Integer("--size", least: 1) ?? 10,
            Error = (ErrorDistribution)Choice("--error", "normal", "t3", "chisq3"),
            Heteroscedastic = Given("--heteroscedastic"),
            Seed = seed,
        };
        Destinations.Check([TablePath()]);
        Table table = cohort ? Simulate.Cohort(clusters, seed) : Simulate.Paper(design);
        new CsvOutput(table.RowCount).Prepend(table)
            .Write(TablePath(), Terminal, Environment.ProcessorCount, Cancellation);
        return ExitCode.Done;
    }
}
