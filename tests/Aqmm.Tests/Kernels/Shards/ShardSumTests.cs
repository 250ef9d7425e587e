using Aqmm.Design;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Tests.Communication;

namespace Aqmm.Tests.Kernels.Shards;

/// <summary>What crosses the shard seam adds up, so it cannot matter where the clusters are cut.</summary>
public class ShardSumTests
{
    private static readonly Dictionary<string, (string Formula, FitOptions Options)> Cases = new()
    {
        ["slopes"] = (Sample.Additive, new() { Quantiles = [0.2, 0.9] }),
        ["nested"] = (Sample.Nested, new() { Weights = "copies" }),
        ["crossed"] = (Sample.Crossed, new()),
        ["no clusters"] = (Sample.Ungrouped, new() { Quantiles = [0.75] }),
        ["mean"] = (Sample.Nested, new() { Method = FitMethod.Mean }),
        ["survey"] = ("y ~ s(x) + z", new() { Cluster = "id", Strata = "region", SamplingWeights = "copies" }),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void Three_shards_give_the_fit_and_the_errors_of_one(string name)
    {
        var sample = Sample.Of(11);
        Table table = sample.With("copies", row => 1 + (row % 3)).With("region", row => sample["id"][row] % 5).Table;
        (string text, FitOptions options) = Cases[name];
        using var workers = new Workers(1);
        Formula formula = Formula.Parse(text).Bind(table, options.DataRequest.Columns);
        var data = FitData.Read(formula, table, options.DataRequest, null, workers, []);
        var design = ModelDesign.Build(data, options.Covariance, workers, []);
        QuantileModel Fit(params int[] firstUnits)
        {
            int[] firstClusters = Array.ConvertAll(firstUnits, unit => data.Hierarchy.UnitStarts[unit]);
            using var shards = ShardSum.OnCpu(design.Rows, workers, firstClusters);
            return new(ModelFitter.Fit(FitSession.On(shards, design, workers), table, options, null, []));
        }

        QuantileModel one = Fit(0);
        Assert.All(one.Fits.SelectMany(fit => fit.Coefficients), own => Assert.True(own.StdError > 0));
        Visits.AssertSame(one, Fit(0, 1, data.Hierarchy.Units / 2));
    }
}
