using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Tests.Solver;

public sealed class RowQuantileTests
{
    // The first sample takes one row in this many.
    private const int Period = 105, Clusters = 4096, Rows = Period * Clusters;

    [Theory]
    [InlineData("plain")]
    [InlineData("periodic")]
    [InlineData("tied")]
    [InlineData("heavy weights")]
    [InlineData("few weights")]
    public void A_quantile_is_exact_and_most_rows_stay_on_their_shard(string kind)
    {
        var random = new Random(3);
        double[] values = [.. Enumerable.Range(0, Rows).Select(row => kind switch
        {
            "periodic" => random.NextDouble() + (row % Period == 0 ? 0.6 : 0),
            "tied" => random.Next(4),
            _ => random.NextDouble(),
        })];
        double[] weights = [.. Enumerable.Range(0, Rows).Select(row => kind switch
        {
            "heavy weights" => random.Next(3000) == 0 ? 20_000 : 1,
            "few weights" => random.Next(300) == 0 ? 1 : 0,
            _ => 1.0,
        })];
        RowDesign design = new SampleDesign([.. Enumerable.Repeat(Period, Clusters)])
        {
            RowColumns = 1,
            SlotWidths = [],
        }.Build(random);
        using var workers = new Workers(1);
        using var shard = new Watched(new CpuShard(design, SharedLayout.Of(design), workers));
        using var rows = RowSet.Of(shard, design, weights, null);
        using RowVector vector = rows.Upload(values);

        foreach (double share in new[] { 0, 0.001, 0.1, 0.5, 0.9, 0.999, 1 })
        {
            double found = rows.Quantile(vector, share), wanted = share * weights.Sum(), under = 0, at = 0;
            for (int row = 0; row < Rows; row++)
            {
                under += values[row] < found ? weights[row] : 0;
                at += values[row] == found ? weights[row] : 0;
            }

            Assert.True(at > 0 && (under < wanted || under == 0) && under + at >= wanted, $"Wrong at {share}.");
        }

        double[] counted = [.. values.Where((_, row) => weights[row] > 0)];
        Assert.Equal(counted.Max() - counted.Min(), rows.Range(vector));
        Assert.Equal(
            (rows.Quantile(vector, 0.5 - 1e-11) + rows.Quantile(vector, 0.5 + 1e-11)) / 2, rows.MidQuantile(vector, 0.5));
        Assert.InRange(shard.MostRows, 1, Rows * 2 / 3);
    }

    private sealed class Watched(IShard own) : IShard
    {
        public int MostRows { get; private set; }

        public string Device => own.Device;

        public SharedLayout Layout => own.Layout;

        public void Run(params ReadOnlySpan<Operation> batch)
        {
            own.Run(batch);
            foreach (Operation operation in batch)
                MostRows = Math.Max(MostRows, (operation.Gathered?.Count ?? 0) / 2);
        }

        public void ForEach(int problems, Action<int> solve) => own.ForEach(problems, solve);

        public void Dispose() => own.Dispose();
    }
}
