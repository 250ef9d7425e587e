using System.CommandLine;

namespace Aqmm.Bench.Coverage;

/// <summary>
/// How often the anchored estimator's intervals cover and its tests reject, on data with a known truth.
/// </summary>
internal sealed class CoverageCommand : Command
{
    private static readonly (string Name, StudyDesign[] Designs)[] Studies =
    [
        ("one-factor", OneFactorStudy.Designs),
        ("several-factors", SeveralFactorStudy.Designs),
        ("sharp-limit", SharpLimitStudy.Designs),
    ];

    public CoverageCommand()
        : base("coverage",
            "Measure the coverage of intervals and bands, the level of tests, and the recovery of variances.")
    {
        var replications =
            new Option<int>("--replications")
            {
                DefaultValueFactory = _ => 500,
                Description = "Data sets for "
                + "each design."
            };
        var seed = new Option<int>("--seed") { DefaultValueFactory = _ => 1 };
        Option<string> only = new Option<string>("--only") { Description = "One of the studies." }
            .AcceptOnlyFromAmong([.. Studies.Select(study => study.Name)]);
        Options.Add(replications);
        Options.Add(seed);
        Options.Add(only);
        SetAction(parsed =>
        {
            TextWriter output = parsed.InvocationConfiguration.Output;
            int count = parsed.GetValue(replications), first = parsed.GetValue(seed) * 100_000;
            if (count < 1)
                throw new AqmmException("--replications must be at least 1.");
            foreach ((string name, StudyDesign[] designs) in Studies)
            {
                if ((parsed.GetValue(only) ?? name) == name)
                    Print(output, designs, count, first);
            }
        });
    }

    private static void Print(TextWriter output, StudyDesign[] designs, int count, int firstSeed)
    {
        foreach (StudyDesign design in designs)
        {
            Measure[][] all = [.. ParallelEnumerable.Range(firstSeed, count).AsOrdered()
                .Select(seed => design.Replicate(seed).ToArray())];
            string[] names = [.. all[0].Select(measure => measure.Name).Distinct()];
            if (design == designs[0])
                output.WriteLine($"\n| Design | tau | {string.Join(" | ", names)} "
                    + $"|\n|{string.Concat(Enumerable.Repeat(" --- |", names.Length + 2))}");
            foreach (IGrouping<double, Measure> quantile in all.SelectMany(measures => measures)
                .GroupBy(measure => measure.Tau))
            {
                IEnumerable<string> means = names.Select(
                    name => $"{quantile.Where(measure => measure.Name == name).Average(measure => measure.Value):F3}");
                output.WriteLine($"| {design.Name} | {quantile.Key} | {string.Join(" | ", means)} |");
            }
        }
    }
}

/// <summary>A way to generate and fit one data set from a seed.</summary>
internal sealed record StudyDesign(string Name, Func<int, IEnumerable<Measure>> Replicate);

/// <summary>One figure of one replication. The table gives its mean.</summary>
internal readonly record struct Measure(double Tau, string Name, double Value)
{
    public static Measure Covers(QuantileFit fit, string name, string term, double truth) =>
        new(fit.Tau!.Value, name, fit.Coefficients.Single(own =>
            own.Term == term) is var found && found.Lower <= truth && truth <= found.Upper ? 1 : 0);

    public static Measure Rejects(QuantileFit fit, string name, TermTest? test) =>
        new(fit.Tau!.Value, name, test?.PValue < 0.05 ? 1 : 0);
}
