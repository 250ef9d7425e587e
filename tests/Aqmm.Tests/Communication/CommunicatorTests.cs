using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Shares;
using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Communication;

public sealed class CommunicatorTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(100)]
    [InlineData(10_001)]
    public void Sums_of_any_length_are_taken_in_the_order_of_the_ranks(int length)
    {
        double[] Own(int rank) => [.. Enumerable.Range(0, length).Select(i => Math.Pow(-1e8, rank % 3) / (i + 3))];
        double[] expected =
            Enumerable.Range(0, 5).Select(Own).Aggregate((sum, own) => [.. sum.Zip(own, (a, b) => a + b)]);
        Assert.All(ThreadRanks.Run(5, comm => comm.Sum(Own(comm.Rank))), sums => Assert.Equal(expected, sums));
    }

    [Fact]
    public void Merged_values_are_those_of_one_sort() => Gen.Int[0, 900].Array[0, 1500].Array[2, 4].Sample(
        shares =>
        {
            static double[] Distinct(double[] values) => [.. values.Distinct().Order()];
            double[][] own = Array.ConvertAll(shares, share => Distinct([.. share.Select(value => value / 7.0)]));
            double[][] merged = ThreadRanks.Run(own.Length, comm =>
            {
                var sorted = SortedValues.Merge(comm, own[comm.Rank], Distinct);
                return sorted.At([.. Enumerable.Range(0, (int)sorted.Count).Select(place => (long)place)]);
            });
            Assert.All(merged, values => Assert.Equal(Distinct([.. own.SelectMany(share => share)]), values));
        },
        seed: "0000000000aa",
        iter: 20,
        threads: 1);

    [Fact]
    public void A_failure_reaches_ranks_that_are_in_any_exchange() => Assert.Equal(
        "On rank 2: Wrong.",
        ThreadRanks.Refusal(4, comm => comm.Rank switch
        {
            0 => comm.Sum(new double[50_000]).Length,
            1 => 0,
            _ => throw new AqmmException(comm.Rank == 2 ? "Wrong." : "Wrong too."),
        }));

    [Fact]
    public void Ranks_that_fall_out_of_step_stop() => Assert.Contains(
        "out of step",
        Assert.Throws<InvalidOperationException>(() => ThreadRanks.Run(2, comm => comm.Sum(new double[1 + comm.Rank])))
            .Message);

    [Fact]
    public void Columns_as_read_are_freed_once_their_rows_have_moved()
    {
        [MethodImpl(MethodImplOptions.NoInlining)]
        static (Table Read, Table Dealt, WeakReference Column) Deal(Communicator comm)
        {
            Table own = Table.FromColumns(("x", new[] { 1.0, 2.0 }));
            Table read = DividedJoin.Join([new(new Origin($"part {comm.Rank}"), own)], comm, new(), default);
            read.Column("x").Numbers();
            return (read, Route.Deal(read, [1, 0]), new(own.Column("x")));
        }

        var ranks = ThreadRanks.Run(2, Deal);
        GC.Collect();
        Assert.All(ranks, rank => Assert.False(rank.Column.IsAlive));
        Assert.Equal((2, 1), (ranks[0].Dealt.Column("x").Numbers()[1], ranks[1].Dealt.Column("x").Numbers()[0]));
    }

    [Fact]
    public void No_rank_is_sent_a_value_for_every_row()
    {
        const int Rows = 200_000;
        int[] most = ThreadRanks.Run(2, comm =>
        {
            var random = new SeededRandom(comm.Rank);
            double[] Column(Func<int, double> value) => [.. Enumerable.Range(0, Rows).Select(value)];
            double[] x = Column(_ => random.NextDouble()), id = Column(row => row % 300);
            Table own = Table.FromColumns(
                ("x", x), ("id", id), ("y", Column(row => Math.Sin(4 * x[row]) + Math.Cos(id[row]) + random.Normal())));
            Table share = DividedJoin.Join([new(new Origin($"part {comm.Rank}"), own)], comm, new(), default);
            QuantileModel.Fit("y ~ s(x, k=6) + (1 | id)", share, new() { Quantiles = [0.9], Threads = 1 });
            return ThreadRanks.MostBytesGathered;
        });
        Assert.InRange(most.Max(), 1, (2 * Rows * sizeof(int)) - 1);
    }

    [Theory]
    [InlineData(FitMethod.Mean, 1e-9, 1e-4)]
    [InlineData(FitMethod.Anchored, 1e-3, 0.5)]
    public void The_rows_may_pass_two_to_the_thirty_first(FitMethod method, double ofSlope, double ofVariance)
    {
        const int Ranks = 1 << 12, Rows = 600_000;
        double[] x = [.. Enumerable.Range(0, Rows).Select(row => row % 10.0)];
        Table own = Table.FromColumns(("x", x), ("y", x.Select((value, row) => value + Math.Sin(row)).ToArray()));
        Table share = DividedJoin.Join([new(new Origin("data"), own)], new Communicator(new Mirrors(Ranks)), new(), default);
        QuantileModel Fit(Table table) => QuantileModel.Fit("y ~ x", table, new() { Method = method });
        (QuantileModel one, QuantileModel all) = (Fit(own), Fit(share));

        using var folder = new ScratchFolder();
        all.Save(folder["all.model"]);
        all = QuantileModel.Load(folder["all.model"]);
        Assert.Equal(((long)Ranks * Rows, int.MaxValue), (all.LongRows, all.Rows));
        Assert.Contains("\"rows\": 2457600000", all.ToJson());
        Assert.Equal(one.State.Fits[0].Coefficients[1], all.State.Fits[0].Coefficients[1], ofSlope);
        double ratio = one.State.Fits[0].Uncertainty!.Covariance[3] / all.State.Fits[0].Uncertainty!.Covariance[3];
        Assert.Equal(1, ratio / Ranks, ofVariance);
    }

    // Rank 0 of a communicator whose other ranks all have the same rows. It is dealt nothing but slices of sums.
    private sealed class Mirrors(int size) : ILink
    {
        private double[]? _summed;

        public int Rank => 0;

        public int Size => size;

        public void AllGather(ReadOnlySpan<byte> own, Span<byte> all, int[] lengths)
        {
            for (int rank = 0, at = 0; rank < size && _summed is null; at += lengths[rank++])
                own[..lengths[rank]].CopyTo(all[at..]);
            MemoryMarshal.AsBytes(_summed.AsSpan()).CopyTo(all);
            _summed = null;
        }

        public void AllToAll(ReadOnlySpan<byte> sent, int[] sentLengths, Span<byte> received, int[] receivedLengths) =>
            _summed = Array.ConvertAll(MemoryMarshal.Cast<byte, double>(sent).ToArray(), value => value * size);
    }
}
