using Aqmm.Bench.Study;
using BenchmarkDotNet.Attributes;

namespace Aqmm.Bench.Passes;

/// <summary>Whole fits from a table in memory, with their standard errors.</summary>
[MemoryDiagnoser(displayGenColumns: false)]
public class FitBenchmarks
{
    private readonly Table _small = Simulate.Paper(), _cohort = Simulate.Cohort();

    [Benchmark]
    public QuantileModel ThreeQuantilesOfAThousandRows() =>
        QuantileModel.Fit(StudyCase.Formula, _small, new FitOptions { Quantiles = StudyCase.Quantiles });

    [Benchmark]
    public QuantileModel FiveQuantilesOfTheCohort() =>
        QuantileModel.Fit(Workloads.Cohort, _cohort, new FitOptions { Quantiles = Workloads.CohortQuantiles });
}
