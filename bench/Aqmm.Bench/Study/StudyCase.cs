using Aqmm.Simulation;

namespace Aqmm.Bench.Study;

/// <summary>One of the 36 cases of section 5 of Geraci (2019).</summary>
internal sealed record StudyCase(bool Heteroscedastic, ErrorDistribution Error, int Size, int Clusters)
{
    public const string Formula = "y ~ s(x1, bs=cr, k=10) + s(x2, bs=cr, k=10) + x3 + x4 + (1 + x4 | id)";

    private static readonly string[] Scenarios = ["homoscedastic", "heteroscedastic"],
        ErrorNames = ["normal", "t3", "chisq3"];
    private static readonly int[] Sizes = [5, 10], ClusterCounts = [50, 100, 500];

    public static double[] Quantiles { get; } = [0.1, 0.5, 0.95];

    /// <summary>In the order of the paper's tables.</summary>
    public static StudyCase[] All { get; } =
    [
        .. from scenario in Scenarios
           from error in Enum.GetValues<ErrorDistribution>()
           from clusters in ClusterCounts
           from size in Sizes
           select new StudyCase(scenario == Scenarios[1], error, size, clusters),
    ];

    public string Scenario => Scenarios[Heteroscedastic ? 1 : 0];

    public string ErrorName => ErrorNames[(int)Error];

    public static StudyCase Named(string scenario, string error, int size, int clusters) =>
        Array.Find(All,
            known => (known.Scenario, known.ErrorName, known.Size, known.Clusters) == (scenario, error, size, clusters))
        ?? throw new FormatException($"There is no case {scenario}, {error}, {size}, {clusters}.");

    /// <summary>Every method gets the same data, and no two cases or replications share a stream.</summary>
    public SimulatedData Generate(int seed, int replication) => PaperGenerator.Generate(new PaperDesign
    {
        Heteroscedastic = Heteroscedastic,
        Error = Error,
        Size = Size,
        Clusters = Clusters,
        Seed = new SeededRandom(seed, ((long)replication * All.Length) + Array.IndexOf(All, this)).Next(int.MaxValue),
    });

    /// <summary>The coefficient of x3 in the quantile given the cluster.</summary>
    public double Beta3(double tau) => 4 + (Heteroscedastic ? Errors.Quantile(Error, tau) : 0);
}
