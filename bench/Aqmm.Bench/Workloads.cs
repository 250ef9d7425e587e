namespace Aqmm.Bench;

/// <summary>The models that the benchmarks fit.</summary>
internal static class Workloads
{
    public const string CohortCovariates = "sex + ethnicity + income + reading + transport + cars + day + season";

    public const string Cohort =
        $"counts ~ s(time, by=day, bs=cr, k=10) + s(bmi, bs=cr, k=10) + {CohortCovariates} + (0 + day + day:time | id)";

    public static double[] CohortQuantiles => [0.1, 0.5, 0.9, 0.95, 0.99];
}
