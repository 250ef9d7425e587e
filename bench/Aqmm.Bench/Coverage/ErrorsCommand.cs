using System.CommandLine;
using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Coverage;

/// <summary>
/// Each bootstrap's standard errors over the sampling-free ones, with the default numbers of replicates.
/// </summary>
internal sealed class ErrorsCommand : Command
{
    private const int SmallDataSets = 10;

    private static readonly int[] ClusterCounts = [100, 500];

    public ErrorsCommand()
        : base("errors", "Compare both bootstraps' standard errors with the sampling-free ones.")
    {
        SetAction(_ =>
        {
            Console.WriteLine("| Data | tau | Block | Little bootstraps |\n| --- | --- | --- | --- |");
            foreach (int clusters in ClusterCounts)
            {
                Table[] tables = [.. Enumerable.Range(1, SmallDataSets)
                    .Select(seed => Simulate.Paper(new PaperDesign { Clusters = clusters, Seed = seed }))];
                Compare($"The paper's design, {clusters} clusters of 10", Study.StudyCase.Formula, tables);
            }

            Compare("The cohort", Workloads.Cohort, [Simulate.Cohort()]);
        });
    }

    private static void Compare(string name, string formula, Table[] tables)
    {
        foreach (double tau in new[] { 0.5, 0.9 })
        {
            QuantileModel[] models = Array.ConvertAll(
                tables, table => QuantileModel.Fit(formula, table, new FitOptions { Quantiles = [tau] }));
            IEnumerable<string> cells = Enum.GetValues<BootstrapKind>().Select(kind =>
            {
                double[] ratios = [.. models.Zip(tables).SelectMany(pair => Ratios(pair.First, pair.Second, kind))];
                return $"{ratios.Median():F2} ({ratios.Quantile(0.1):F2} to {ratios.Quantile(0.9):F2})";
            });
            Console.WriteLine($"| {name} | {tau} | {string.Join(" | ", cells)} |");
        }
    }

    private static IEnumerable<double> Ratios(QuantileModel model, Table data, BootstrapKind kind) =>
        model.Bootstrap(data, new BootstrapOptions { Kind = kind }).Fits[0].Coefficients
            .Zip(model.Fits[0].Coefficients, (resampled, direct) => resampled.StdError / direct.StdError ?? double.NaN);
}
